"""A second level of condensation: the faces between a rank's macroelements, if few and large.

Their matrices are dense, and often real. LAPACK eliminates them several times as fast as MUMPS,
which is complex only, and is left with the edges and with what ranks share.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, multiply

# With more on a rank, the fronts are sparse enough for MUMPS to do as well.
_MOST_MACROELEMENTS = 12
# With fewer border functions on average, the calls cost more than they save.
_LEAST_BORDER = 150
# Of the matrix's diagonal: an update this large would cost the solves as many digits.
_MOST_GROWTH = 1e3


def suits_bundles(macroelements: float, border: float) -> bool:
    """Whether they pay on a rank, for these many macroelements and border functions in all."""
    is_large = not macroelements or border >= _LEAST_BORDER * macroelements
    return macroelements <= _MOST_MACROELEMENTS and is_large


class UnstableError(ArithmeticError):
    """The shift lies on a resonance of some of the macroelements together."""


class _Node(NamedTuple):
    """The elimination of some unknowns from a macroelement, or from the sum of two other nodes.

    Its matrix has the `pivots` and then the `rest`, with `signs`. A macroelement's is that of
    `source` (stack, kind), at `places[0]`; else each of the `children` adds to its own places.
    """

    pivots: Array
    rest: Array
    signs: Array
    source: tuple[int, int] | None
    children: tuple[int, ...]
    places: list[Array]


class _Factors(NamedTuple):
    """The LU of a node's pivots, its solution for their coupling, and the Schur complement."""

    lu: Array
    exchanges: Array
    response: Array
    schur: Array


def _eliminated(front: Array, count: int, weights: Array) -> _Factors:
    """Eliminate the first `count` unknowns; `weights` scale the others to a unit mass diagonal."""
    from scipy.linalg import get_lapack_funcs

    if not count:
        return _Factors(front[:0, :0], np.empty(0, dtype=int), front[:0], front)
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (front,))
    # The matrix is symmetric, so these transposes only give LAPACK its own order.
    lu, exchanges, is_singular = getrf(front[:count, :count].T)
    if is_singular:
        raise UnstableError
    coupling = front[count:, :count]
    response = getrs(lu, exchanges, coupling.T)[0] if coupling.size else coupling.T
    schur = coupling @ response
    sizes = np.abs([schur.diagonal(), front.diagonal()[count:]]) * weights**2
    if not sizes[0].max(initial=0.0) <= _MOST_GROWTH * sizes[1].max(initial=0.0):
        raise UnstableError
    return _Factors(lu, exchanges, response, np.subtract(front[count:, count:], schur, out=schur))


def _solved(factors: _Factors, b: Array) -> Array:
    """The pivots' solution for complex columns, with a zero rest."""
    from scipy.linalg import get_lapack_funcs

    getrs = get_lapack_funcs("getrs", (factors.lu,))
    columns = b if np.iscomplexobj(factors.lu) else b.view(float)
    x = np.empty(columns.shape, dtype=columns.dtype)
    # For several columns LAPACK would first copy the factors, which takes longer than a solve.
    for k, column in enumerate(columns.T):
        x[:, k] = getrs(factors.lu, factors.exchanges, column)[0]
    return x.view(complex)


@dataclass
class Bundles:
    """Eliminates the `private` unknowns of one or two macroelements, merging these in pairs.

    `numbers` are each stack's border functions (kinds, border, members) as ±(1 + unknown), or 0.
    `weights` scale the unknowns to a unit mass diagonal.
    """

    numbers: Sequence[Array]
    private: Array
    weights: Array
    _nodes: list[_Node] = field(default_factory=list)
    _factors: list[_Factors] = field(default_factory=list)

    def __post_init__(self) -> None:
        every = np.concatenate([np.empty(0, int), *(np.abs(n).ravel() for n in self.numbers)])
        self._sharers = np.bincount(every, minlength=len(self.private) + 1)[1:] * self.private
        for stack, numbers in enumerate(self.numbers):
            for kind, member in np.ndindex(numbers.shape[0], numbers.shape[2]):
                self._add_macroelement((stack, kind), numbers[kind, :, member])
        # The nodes that have no parent.
        self._roots = list(range(len(self._nodes)))
        while pair := self._closest_pair():
            self._merge(*pair)

    def _add_macroelement(self, source: tuple[int, int], numbers: Array) -> None:
        free = np.flatnonzero(numbers)
        is_pivot = self._sharers[np.abs(numbers[free]) - 1] == 1
        places = np.append(free[is_pivot], free[~is_pivot])
        pivots, rest = np.split(np.abs(numbers[places]) - 1, [is_pivot.sum()])
        self._nodes.append(_Node(pivots, rest, np.sign(numbers[places]), source, (), [places]))

    def _closest_pair(self) -> tuple[int, int] | None:
        """The two roots that share the most for their size."""
        roots = self._roots
        holds = np.zeros((len(roots), len(self._sharers)))
        for row, root in zip(holds, roots, strict=True):
            row[self._nodes[root].rest] = 1
        sizes = holds.sum(axis=1)
        shares = (
            np.triu((holds * (self._sharers == 2)) @ holds.T, 1) / (sizes[:, None] + sizes + 1) ** 2
        )
        if not shares.any():
            return None
        first, second = np.unravel_index(shares.argmax(), shares.shape)
        return roots[first], roots[second]

    def _merge(self, *children: int) -> None:
        first, second = (self._nodes[child].rest for child in children)
        pivots = np.intersect1d(first, second)
        pivots = pivots[self._sharers[pivots] == 2]
        rest = np.setdiff1d(np.append(first, second), pivots)
        place = np.empty(len(self._sharers), dtype=int)
        place[np.append(pivots, rest)] = np.arange(len(pivots) + len(rest))
        signs = np.ones(len(pivots) + len(rest), dtype=int)
        self._roots = [*(root for root in self._roots if root not in children), len(self._nodes)]
        self._nodes.append(
            _Node(pivots, rest, signs, None, children, [place[first], place[second]])
        )

    @property
    def remaining(self) -> list[Array]:
        """The unknowns of each matrix that `factor` returns."""
        return [self._nodes[root].rest for root in self._roots]

    @cached_property
    def _fronts(self) -> Array:
        return np.array([(len(n.pivots), len(n.rest)) for n in self._nodes], float).reshape(-1, 2).T

    @cached_property
    def entries(self) -> float:
        """Those of the factors, counted as in an LDLᵀ."""
        pivots, rest = self._fronts
        return float(pivots @ (pivots / 2 + rest))

    @cached_property
    def operations(self) -> float:
        """The additions and multiplications that such an LDLᵀ takes."""
        pivots, rest = self._fronts
        return float(((pivots + rest) ** 3 - rest**3).sum() / 3)

    def factor(self, schurs: Sequence[Array]) -> list[Array]:
        """What is left of each stack's matrices (kinds, border, border). Raises UnstableError."""
        self._factors, dtype = [], np.result_type(float, *schurs)
        alike: dict[tuple[tuple[int, int], int, bytes], _Factors] = {}
        left: dict[int, Array] = {}
        for number, (pivots, rest, signs, source, children, places) in enumerate(self._nodes):
            if source:
                key = (source, len(pivots), places[0].tobytes())
                if key not in alike:
                    front = schurs[source[0]][source[1]].take(places[0], 0).take(places[0], 1)
                    alike[key] = _eliminated(front, len(pivots), self.weights[rest])
                factors, turned = alike[key], signs[len(pivots) :]
                left[number] = (
                    factors.schur * np.outer(turned, turned)
                    if (turned < 0).any()
                    else factors.schur
                )
            else:
                front = np.zeros((len(signs), len(signs)), dtype=dtype)
                front[np.ix_(places[0], places[0])] = left.pop(children[0])
                front[np.ix_(places[1], places[1])] += left.pop(children[1])
                factors = _eliminated(front, len(pivots), self.weights[rest])
                left[number] = factors.schur
            self._factors.append(factors._replace(schur=np.empty(0)))
        return [left[root] for root in self._roots]

    def log_determinant(self) -> float:
        """log |det| of all that was eliminated."""
        return float(sum(np.log(np.abs(f.lu.diagonal()) + TINY).sum() for f in self._factors))

    def forward(self, x: Array) -> None:
        """Turn loads into the pivots' solutions for a zero rest, and into the loads of the rest."""
        for node, factors in zip(self._nodes, self._factors, strict=True):
            if count := len(node.pivots):
                load = node.signs[:count, None] * x[node.pivots]
                x[node.rest] -= node.signs[count:, None] * multiply(factors.response.T, load)
                x[node.pivots] = node.signs[:count, None] * _solved(factors, load)

    def backward(self, x: Array) -> None:
        """Finish the solution, once `x` has that of the remaining unknowns."""
        for node, factors in zip(reversed(self._nodes), reversed(self._factors), strict=True):
            if count := len(node.pivots):
                rest = node.signs[count:, None] * x[node.rest]
                x[node.pivots] -= node.signs[:count, None] * multiply(factors.response, rest)
