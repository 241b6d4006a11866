"""Which group of ranks does which task."""

from collections import defaultdict
from collections.abc import Sequence

from riga_mpi.physics.sectors import Sector
from riga_mpi.search.tasks import Assignment


class Roster:
    """Gives a task to a group that has made its sector's matrices, where one is free."""

    def __init__(self, groups: int) -> None:
        self._groups = groups
        self._homes: dict[Sector, set[int]] = defaultdict(set)

    def placed(self, assignments: Sequence[Assignment]) -> list[Assignment | None]:
        """One for each group; None for those left idle."""
        chosen: dict[int, Assignment] = {}
        homeless = []
        for assignment in assignments:
            if free := self._homes[assignment.sector] - chosen.keys():
                chosen[min(free)] = assignment
            else:
                homeless.append(assignment)
        idle = (group for group in range(self._groups) if group not in chosen)
        for assignment, group in zip(homeless, idle, strict=False):
            chosen[group] = assignment
            self._homes[assignment.sector].add(group)
        return [chosen.get(group) for group in range(self._groups)]
