"""Who tracks which particles, so that no rank waits long for another.

The ranks meet between rounds. For a round each node gets a run of particles in proportion to its
pace in the last one, and its ranks help themselves from that through a counter in shared memory.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from nlk._ext.tracking import fetch_and_add
from nlk.parallel import Team

_BRIEFEST, _LONGEST = 0.1, 2.0  # seconds that a helping should take
_LARGEST = 2**18  # particles in a helping, which bounds the temporary arrays


class Dealer:
    """Rounds of about `seconds` each. All ranks make one, and call `round` together."""

    def __init__(self, team: Team, threads: int, seconds: float) -> None:
        self.team, self.threads, self.seconds = team, threads, max(seconds, _LONGEST)
        self.taken = team.shared((1,)).view(np.int64)
        self.wish, self.pace = 128 * threads, math.inf  # particles a round and a second, on a rank

    def round(self, left: range, work: Callable[[range], None]) -> tuple[int, range]:
        """Have `work` called on the first of the particles that are left, each on one rank.

        Returns how many that were, and those that this node took.
        """
        team = self.team
        if team.leads_node:
            self.taken[0] = 0
        wishes = np.cumsum([0, *np.bincount(team.nodes, team.gather(self.wish))]).astype(int)
        count, node = min(int(wishes[-1]), len(left)), team.nodes[team.rank]
        first, last = (int(wish) * count // int(wishes[-1]) for wish in wishes[node : node + 2])
        ours, began = left[first:last], time.monotonic()
        with team.together():
            try:
                while helping := self._take(ours):
                    work(helping)
            finally:  # after an error the others stop too
                fetch_and_add(self.taken, len(ours))
            if ours:
                self.pace = len(ours) / team.neighbours / max(time.monotonic() - began, 1e-6)
                self.wish = int(np.clip(self.pace * self.seconds, self.threads, 8 * self.wish))
        return count, ours

    def _take(self, ours: range) -> range:
        """Helpings shrink as the round goes on, so that the ranks end together."""
        ranks = self.team.neighbours
        size = (len(ours) - fetch_and_add(self.taken, 0)) / (2 * ranks - 1)
        size = min(max(size, self.pace * _BRIEFEST), self.pace * _LONGEST)
        size = math.ceil(min(max(size, self.threads), len(ours) / ranks, _LARGEST))
        return ours[fetch_and_add(self.taken, size) :][:size]
