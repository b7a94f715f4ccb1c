"""Rows of a grid, split over ranks that exchange their borders."""

from bisect import bisect_right
from typing import Any

from nlk._checks import Array
from nlk.parallel._team import Team


class Chain:
    """Rows dealt out to the ranks in order: rank k has those from edges[k] to edges[k + 1].

    Messages go over the team's communicator, which must carry no others.
    """

    def __init__(self, team: Team, edges: list[int]) -> None:
        self.team, self.edges = team, edges
        self.mine = range(*edges[team.rank : team.rank + 2])
        # The owners of the rows on both sides, past any ranks that have none.
        self.neighbours = [
            bisect_right(edges, row) - 1 if self.mine and 0 <= row < edges[-1] else None
            for row in (self.mine.start - 1, self.mine.stop)
        ]

    @property
    def parity(self) -> int:
        """1 if this rank's first row is odd, and else 0."""
        return self.mine.start % 2

    def halved(self) -> "Chain":
        """The even rows, which stay with their ranks."""
        return Chain(self.team, [(edge + 1) // 2 for edge in self.edges])

    def exchange(self, rows: Array, before: Array, after: Array) -> None:
        """Fetch the rows on both sides of this rank's. Beyond the ends they are left unchanged."""
        requests: list[Any] = []
        for rank, end, ghost in zip(self.neighbours, (0, -1), (before, after), strict=True):
            if rank is not None:
                requests += self.team.comm.Irecv(ghost, rank), self.team.comm.Isend(rows[end], rank)
        if requests:
            requests[0].Waitall(requests)
