"""Cutting faces until each is a convex polygon with few corners, the cheapest cut first."""

import heapq
import math

from riga_mpi.geometry.drawing.cuts import Cut, Style, cuts_from
from riga_mpi.geometry.drawing.layout import Edge
from riga_mpi.geometry.drawing.loops import Loops

# What each further face adds to the cost of carrying a cut on, so that none spirals for ever.
_RELAY_COST = 0.02


class Cutter:
    """Cuts the `loops` in place."""

    def __init__(self, loops: Loops, style: Style) -> None:
        self.loops, self._style = loops, style
        self.count = 0
        self._islands: dict[Edge, None] = {}
        self._relays: dict[int, int] = {}
        self._waiting: list[tuple[float, Edge]] = []

    def _cuts(self, corner: Edge) -> list[Cut]:
        relay = _RELAY_COST * self._relays.get(corner[1], 0)
        return list(cuts_from(self.loops, corner, self._islands, self._style, relay))

    def _is_wide(self, corner: Edge) -> bool:
        return self._style.pieces(self.loops.angles.get(corner, 0.0)) > 1

    def _note(self, loop: list[Edge]) -> None:
        if self.loops.is_island(loop):
            self._islands |= dict.fromkeys(loop)
        else:
            for edge in loop:
                self._islands.pop(edge, None)

    def _make(self, cut: Cut) -> None:
        loops, target, start = self.loops, cut.target, cut.corner[1]
        touched = [cut.corner]
        if cut.t < 1:
            (a, b), middle = target, loops.split(target, cut.t)
            self._relays[middle] = self._relays.get(start, 0) + 1
            self._islands.pop((a, b), None)
            if (b, a) in self._islands:
                del self._islands[b, a]
                self._islands |= dict.fromkeys([(b, middle), (middle, a)])
            target = a, middle
            touched += [(b, middle), (middle, a), (middle, b)]
        loops.connect(cut.corner, target)
        both = (start, target[1]), (target[1], start)
        for edge in both if self._islands or cut.corner in self._islands else ():
            self._note(loops.loop(edge))
        for corner in filter(self._is_wide, (*touched, target, *both)):
            heapq.heappush(self._waiting, (-math.inf, corner))
        self.count += 1

    def _cut_widest(self) -> None:
        """A corner's cost is brought up to date only when it comes first."""
        _, corner = heapq.heappop(self._waiting)
        if self._is_wide(corner) and (cut := min(self._cuts(corner), default=None)):
            if self._waiting and cut.cost > self._waiting[0][0]:
                heapq.heappush(self._waiting, (cut.cost, corner))
            else:
                self._make(cut)

    def _cut_crowded(self) -> bool:
        """Cut a face with too many corners, if there is one."""
        for loop in self.loops:
            if len(loop) > self._style.most_corners:
                cuts = (cut for corner in loop for cut in self._cuts(corner))
                if cut := min((c for c in cuts if c.most_corners < len(loop)), default=None):
                    self._make(cut)
                    return True
        return False

    def run(self, most_cuts: float) -> bool:
        """Whether it ends within so many cuts in all."""
        self._islands = {}
        for loop in self.loops:
            self._note(loop)
        self._waiting = sorted((-math.inf, e) for e in self.loops.owners if self._is_wide(e))
        while self.count <= most_cuts:
            if self._waiting:
                self._cut_widest()
            elif self._islands or not self._cut_crowded():
                return not self._islands
        return False
