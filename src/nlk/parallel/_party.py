"""The launcher's tasks that were given the same command, and so carry it out together."""

from collections.abc import Hashable

from nlk.errors import InputError
from nlk.parallel._team import Team
from nlk.parallel._world import all_arrive, narrow_world, world


class Party:
    """All of the launcher's tasks make one. From then on `world` holds only a task's own party.

    Attributes
    ----------
    leads
        Whether this task speaks for the party.
    label
        What to put before its messages, if there are other parties.
    """

    def __init__(self, command: Hashable, output: str | None) -> None:
        everyone = Team(world())
        self.commands, self.outputs = zip(*everyone.gather((command, output)), strict=True)
        first = self.commands.index(command)
        comm = everyone.comm.Split(first, everyone.rank)
        self.leads = everyone.rank == first
        self.label = "" if comm.size == everyone.size else f"task {first}: "
        self.spare = comm.Dup()
        self.rank = everyone.rank
        if self.label:
            narrow_world(comm)

    def require_own_outputs(self) -> None:
        """Raise on all tasks if two parties would write to the same place."""
        owners: dict[str, int] = {}
        for task, output in enumerate(self.outputs):
            owner = owners.setdefault(output, task)
            if output is not None and self.commands[owner] != self.commands[task]:
                self.leads, self.label, self.spare = self.rank == 0, "", None
                raise InputError(
                    f"tasks {owner} and {task} differ in their arguments or working folder, but "
                    f"both would write to {output}. Give each its own -o, or all the same command"
                )

    def part(self, complaint: str | None) -> list[str] | None:
        """Meet at the end, and return the complaints that this task is to show, each only once.

        None means that this task failed and the others do not come: they must be aborted.
        """
        complaints = [complaint]
        if self.spare is not None:
            if not all_arrive(self.spare, patient=complaint is None):
                return None
            complaints = self.spare.allgather(complaint)
        return [text for text in dict.fromkeys(complaints) if text and self.leads]
