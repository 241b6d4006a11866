"""The cost model: sizes, memory and time of a run, from the knots alone.

`riga plan`, the solver's refusals and its choices of macroelement, method and groups all use it.
The constants were fitted to runs on one core of the machine in docs/performance.md; they do not
depend on the machine in use, so that a job gives the same space everywhere.
"""

import itertools
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import ceil, prod
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.cost.dissection import Factors, dissect
from riga_mpi.geometry.domain import Face
from riga_mpi.job.schema import Job
from riga_mpi.physics.cavity import Cavity
from riga_mpi.splines.integration import LocalSpace
from riga_mpi.splines.space import Space

INDEX_LIMIT = 2**31 - 1
_GEMM_RATE, _FACTOR_RATE, _BANDWIDTH = 45e9, 30e9, 20e9
_PROCESS_BYTES = 150e6
# MUMPS's entries and operations in 2D over those of an ideal dissection: it pads small fronts,
# and minimum fill is no dissection. In 3D the large fronts lead, and the ideal count holds.
_SKELETON_EXCESS = (1.06, 1.16)
_DISSECTION_EXCESS = {"none": (1.07, 1.12), "smooth": (1.09, 1.15), "thin": (1.25, 1.55)}
_MINIMUM_FILL_EXCESS = {"none": (1.14, 1.10), "smooth": (1.27, 1.48), "thin": (1.34, 1.83)}
_STEPS_PER_MODE, _STEPS_PER_SLICE = 2.3, 45
_SLICE_MODES = (24, 32, 40, 50, 64, 80, 100)
# The time for one of each.
_SECONDS = SimpleNamespace(
    kind=1e-4,
    local_entry=4e-8,
    eigh_cube=3.5e-10,
    assembled_entry=2e-7,
    shift=4e-3,
    summed_entry=6e-8,
    factor_entry=2e-8,
    step=1.2e-3,
    solved_entry=5e-9,
    solved_unknown=1e-7,
    copied_unknown=8e-8,
    finished_unknown=6e-8,
    curved_entry=2e-9,
)


class _Shape(NamedTuple):
    """`members` macroelements of this shape, in `kinds` different kinds."""

    local: LocalSpace
    members: int
    kinds: int
    curved: bool


class _Sizes(NamedTuple):
    """One number per shape in each: its counts, its unknowns of each sort, and two flags."""

    members: Array
    kinds: Array
    border: Array
    interior: Array
    modal: Array
    reduced: Array
    anisotropic: Array
    curved: Array


def _subspace(modes: float) -> float:
    return 2.3 * modes + 20


def _shapes(cavity: Cavity, space: Space) -> list[_Shape]:
    shapes = []
    for number, (patch, axes) in enumerate(zip(space.domain.patches, space.mesh, strict=True)):
        along = []
        for direction, axis in enumerate(axes):
            marks = [np.arange(axis.macroelements)]
            if patch.straight_directions[direction]:
                middles = (axis.bounds[1:] + axis.bounds[:-1]) / 2
                lined = np.zeros(axis.macroelements, dtype=int)
                for end in (0, 1):
                    wall = cavity.walls.get(Face(number, direction, end))
                    lined[-end] += (1 + end) * bool(wall and wall.has_forms)
                widths = np.log(np.diff(axis.bounds)).round(9)
                marks = [widths, np.searchsorted(cavity.planes[direction], middles), lined]
            kinds = Counter(kind[0] for kind in set(zip(axis.intervals, *marks, strict=True)))
            along.append(
                [(shape, count, kinds[shape]) for shape, count in Counter(axis.intervals).items()]
            )
        for combination in itertools.product(*along):
            intervals, members, kinds_along = zip(*combination, strict=True)
            local = LocalSpace(space.family, intervals)
            shapes.append(_Shape(local, prod(members), prod(kinds_along), not patch.is_affine))
    return shapes


@dataclass(frozen=True, eq=False)
class Cost:
    """The expected cost of finding about `modes` modes of a job on a space, by one method."""

    job: Job
    cavity: Cavity
    space: Space
    condensed: bool
    modes: float

    @cached_property
    def _shapes(self) -> list[_Shape]:
        return _shapes(self.cavity, self.space)

    @cached_property
    def _sizes(self) -> _Sizes:
        anisotropic = not all(medium.is_isotropic for medium in self.cavity.present_media)
        total = sum(shape.members for shape in self._shapes)
        rows = []
        for local, members, kinds, curved in self._shapes:
            border = local.size - local.interior_size
            modal = local.interior_size - (0 if anisotropic else local.interior_kernel)
            reduced = min(modal, (2.0 if anisotropic else 1.0) * border + 10 * self.modes / total)
            reduced = reduced if self.job.solver.reduce else modal
            rows.append(
                (members, kinds, border, local.interior_size, modal, reduced, anisotropic, curved)
            )
        return _Sizes(*np.array(rows, dtype=float).T)

    @property
    def macroelements(self) -> int:
        return int(self._sizes.members.sum())

    @cached_property
    def skeleton(self) -> float:
        """About how many unknowns the macroelements' borders have."""
        return max(self.space.stored_size - float(self._sizes.members @ self._sizes.interior), 0)

    @cached_property
    def _nonzeros(self) -> float:
        return float(self.space.patch_nonzeros)

    @property
    def factored_nonzeros(self) -> float:
        """The nonzeros of the matrix for MUMPS, before the macroelements' shares are summed."""
        sizes = self._sizes
        return float(sizes.members @ sizes.border**2) if self.condensed else self._nonzeros

    @cached_property
    def _dissection(self) -> Factors:
        ideal = dissect(self.cavity, self.space, self.condensed)
        if self.space.dimension == 3:
            return ideal
        table = _MINIMUM_FILL_EXCESS if self.ordering in ("amd", "amf") else _DISSECTION_EXCESS
        entries, operations = (
            _SKELETON_EXCESS if self.condensed else table[self.job.mesh.separators]
        )
        return Factors(entries * ideal.entries, operations * ideal.operations, ideal.front)

    @property
    def ordering(self) -> str:
        """Minimum fill analyses far faster; dissection wins where the factorization leads."""
        return self.job.solver.ordering or ("metis" if self.space.dimension == 3 else "amf")

    @property
    def _copies(self) -> int:
        return 2 if self.job.solver.factorization == "lu" else 1

    @property
    def factor_entries(self) -> float:
        return self._copies * self._dissection.entries

    @property
    def factor_flops(self) -> float:
        return 4 * self._copies * self._dissection.operations

    @property
    def krylov_size(self) -> float:
        """The length of a Krylov vector."""
        sizes = self._sizes
        return (
            self.skeleton + float(sizes.members @ sizes.reduced)
            if self.condensed
            else self.space.stored_size
        )

    def _shift_seconds(self) -> float:
        sizes = self._sizes
        seconds = _SECONDS.shift + self.factor_flops / _FACTOR_RATE
        seconds += _SECONDS.summed_entry * self.factored_nonzeros
        seconds += _SECONDS.factor_entry * self.factor_entries
        if self.condensed:
            schur = 8 * sizes.reduced * sizes.border**2
            inverse = 16 * sizes.anisotropic * sizes.reduced**3
            seconds += float(sizes.kinds @ (schur + inverse)) / _GEMM_RATE
        return seconds

    def _step_seconds(self, slice_modes: float) -> float:
        sizes = self._sizes
        # TOAR reads the basis six times a step, and on average half of it is filled.
        seconds = 6 * 16 * self.krylov_size * _subspace(slice_modes) / 2 / _BANDWIDTH
        seconds += _SECONDS.step + _SECONDS.solved_entry * self._dissection.entries
        if not self.condensed:
            seconds += _SECONDS.solved_unknown * self.krylov_size
            return seconds + 25 * self._nonzeros / _BANDWIDTH
        # The entries that a macroelement's two products and one solve go through.
        entries = 6 * sizes.reduced * sizes.border + 2 * sizes.border**2
        entries += 3 * sizes.anisotropic * sizes.reduced**2
        seconds += float(entries @ (6 * sizes.members / _GEMM_RATE + 24 * sizes.kinds / _BANDWIDTH))
        seconds += _SECONDS.solved_unknown * self.skeleton
        return seconds + _SECONDS.copied_unknown * self.krylov_size

    def _slice_seconds(self, modes: float) -> float:
        steps = _STEPS_PER_MODE * modes + _STEPS_PER_SLICE
        return self._shift_seconds() + steps * self._step_seconds(modes)

    @cached_property
    def slice_modes(self) -> int:
        """The modes in a slice: the cheapest number for a long band, whatever the job's count."""
        if self.job.solver.shifts == "single":
            return max(ceil(self.modes), _SLICE_MODES[0])
        cheapest = min(_SLICE_MODES, key=lambda modes: self._slice_seconds(modes) / modes)
        return self.job.solver.slice_modes or cheapest

    @property
    def slices(self) -> int:
        return ceil(self.modes / self.slice_modes)

    @property
    def seconds(self) -> float:
        """The time of the whole run on one core."""
        sizes = self._sizes
        local = sizes.border + sizes.interior
        set_up = float(sizes.kinds @ (_SECONDS.kind + _SECONDS.local_entry * local**2))
        finishing = _SECONDS.finished_unknown * self.space.stored_size
        finishing += _SECONDS.curved_entry * self._nonzeros * sizes.curved.max()
        if self.condensed:
            diagonalizing = _SECONDS.eigh_cube * sizes.interior**3
            set_up += float(
                sizes.kinds @ (diagonalizing + 12 * local**2 * sizes.border / _GEMM_RATE)
            )
            expanding = 4 * sizes.interior * (sizes.modal + 2 * sizes.border)
            finishing += float(sizes.members @ expanding) / _GEMM_RATE
        else:
            set_up += _SECONDS.assembled_entry * self._nonzeros
        # One more factorization finds the lowest frequency, and slices overlap by a fifth.
        search = self._shift_seconds() + self.slices * self._slice_seconds(self.modes / self.slices)
        return set_up + search + 1.2 * self.modes * finishing

    def memory(self, group_size: int) -> float:
        """The peak bytes of a rank in a group of this size."""
        sizes, size = self._sizes, self.space.stored_size
        # The basis and the converged vectors, and a dozen whole vectors while one is finished.
        vectors = self.krylov_size * (1.5 * _subspace(min(self.slice_modes, self.modes)) + 10)
        vectors += 12 * size
        # MUMPS reserves a fifth more than the factors, and its largest front.
        factors = 1.2 * self.factor_entries + self._copies * self._dissection.front**2
        # Adding up the matrix for MUMPS and holding the vectors take turns.
        shared = 16 * factors + 20 * self.factored_nonzeros
        shared += max(16 * vectors, 22 * self.factored_nonzeros)
        per_kind, diagonalizing = (
            np.full_like(sizes.kinds, 24 * self._nonzeros / self.macroelements),
            0.0,
        )
        if self.condensed:
            rows = sizes.interior + sizes.anisotropic * sizes.modal + sizes.border
            per_kind += 8 * rows * (sizes.modal + sizes.border) + 40 * sizes.border**2
            diagonalizing = 6 * 8 * float(((sizes.border + sizes.interior) ** 2).max())
        else:
            shared += 32 * self._nonzeros
        held = float(np.minimum(sizes.kinds, np.ceil(sizes.members / group_size)) @ per_kind)
        # The writer of a group holds one whole vector, with its indices and in two orders.
        return _PROCESS_BYTES + max(shared / group_size, diagonalizing) + held + 40 * size

    def single_shift_flops(self) -> tuple[float, float, float, float]:
        """Factorization, eliminations, products and orthogonalization of the paper's recipe."""
        # SLEPc fills a subspace of twice the modes, and then restarts once from half of the rest.
        subspace = 2 * self.modes
        steps = 1.25 * subspace
        passes = 2 / self._copies
        # A step multiplies by C and by M, which on a box have only the diagonal blocks of K.
        products = 2 * self._nonzeros / self.space.dimension
        # It reads the basis twice to expand a vector and four times to orthogonalize it.
        columns = (
            6 * (subspace**2 / 2 + 0.25 * subspace * 0.875 * subspace) + 2 * subspace * self.modes
        )
        return (
            self.factor_flops,
            8 * steps * passes * self.factor_entries,
            8 * steps * products,
            8 * columns * self.space.stored_size,
        )

    def assembly_memory(self, ranks: int) -> float:
        """The peak bytes of a rank while K, C and M are assembled."""
        return _PROCESS_BYTES + 55 * self._nonzeros / ranks

    def needs_wide_indices(self, group_size: int) -> bool:
        """Whether a group of this size would overflow 32-bit indices."""
        return max(2 * self.space.stored_size, self.factored_nonzeros / group_size) > INDEX_LIMIT

    def group_size(self, ranks: int, memory_per_rank: float) -> int:
        """The smallest groups that fit in memory and all have a slice, or cannot use more ranks."""
        sizes = [size for size in range(1, ranks + 1) if ranks % size == 0]
        busy = max(self.slices, self.modes // 16) if self.job.solver.shifts == "sliced" else 1
        usable = (
            size
            for size in sizes
            if (ranks // size <= busy or 2 * size > self.macroelements)
            and self.memory(size) <= 0.8 * memory_per_rank
            and not self.needs_wide_indices(size)
        )
        return next(usable, ranks)
