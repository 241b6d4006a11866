"""From a stack's spline matrices to those on its interior modes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riga_mpi.arrays import TINY, Array, multiply, transposed
from riga_mpi.macroelements.borders import Border, Columns
from riga_mpi.macroelements.dense import Blocks, eigenpairs, orthonormalizer
from riga_mpi.macroelements.interiors import Anisotropy, ModalStack
from riga_mpi.macroelements.stacks import Stack
from riga_mpi.macroelements.waves import WaveBasis

# Of the largest in its block: the least 1/Λ, which rounding could otherwise make zero or negative.
_LEAST_INVERSE = 1e-17
# The border's K is corrected for the modes' rounding, which the kernel is sensitive to. That is
# costly with more columns than this, and then done only over a range of Λ that loses many digits.
_NARROW, _GRADED = 300, 1e6


class Part(NamedTuple):
    """A run of the border's waves, each of which counts as a kind of its own in `modal`.

    `places` (waves, border) are those of its border functions. `modes` and `extension` give the
    modes, and the border functions' inward extensions, as sums of the interior's waves. Where it
    was asked for, `left_out` gives the M-orthonormal fields of the kernel that `modal` lacks.
    """

    places: Array
    modal: ModalStack
    modes: Blocks
    extension: Array
    left_out: Array | None


@dataclass(frozen=True, eq=False)
class Diagonalized:
    """A stack in parts, and the basis of its interior, if it has one."""

    waves: WaveBasis | None
    parts: list[Part]

    def expand(self, amplitudes: Sequence[tuple[Array, Array]], out: Array) -> None:
        """Write into `out` the interior's spline coefficients.

        `amplitudes` are those of each part's modes and border functions.
        """
        if not self.waves:
            return
        pieces = []
        for part, (modes, border) in zip(self.parts, amplitudes, strict=True):
            sums = multiply(part.modes.values, part.modes.padded(modes))
            sums += multiply(part.extension, border).reshape(sums.shape)
            pieces.append(sums.reshape(len(out), -1, *sums.shape[2:]))
        self.waves.expand(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1), out)

    def _by_part(self, waves: WaveBasis, loads: Array) -> Iterator[tuple[Part, Array]]:
        """Each part, with its waves' share of loads on the interior's splines."""
        projected = waves.project(np.ascontiguousarray(loads).view(float)).view(loads.dtype)
        start = 0
        for part in self.parts:
            kinds, blocks, slots, _ = part.modes.values.shape
            own = projected[:, start : (start := start + kinds * blocks // len(loads))]
            yield part, own.reshape(kinds, blocks, slots, loads.shape[2])

    def restrict(self, loads: Array) -> list[tuple[Array, Array]]:
        """The transpose of `expand`: from loads on the interior to those on each part."""
        if not self.waves:
            shapes = [(*part.modal.border_mass.shape[:2], loads.shape[2]) for part in self.parts]
            return [(none[:, :0], none) for none in map(np.zeros, shapes)]
        return [
            (
                part.modes.unpadded(multiply(transposed(part.modes.values), own)),
                multiply(transposed(part.extension), _flat(own)),
            )
            for part, own in self._by_part(self.waves, loads)
        ]

    def solve_left_out(self, loads: Array) -> Array:
        """The interior's response to loads, under M alone, in the kernel that is left out."""
        response, pieces = np.zeros(loads.shape, dtype=loads.dtype), []
        if not self.waves:
            return response
        for part, own in self._by_part(self.waves, loads):
            assert part.left_out is not None
            sums, kernel = np.zeros_like(own), part.left_out.shape[-1]
            if kernel:
                shares = multiply(transposed(part.left_out), own[:, :, :kernel])
                sums[:, :, :kernel] = multiply(part.left_out, shares)
            pieces.append(sums.reshape(len(loads), -1, *sums.shape[2:]))
        self.waves.expand(np.concatenate(pieces, axis=1), response)
        return response


class _Interior(NamedTuple):
    """Blocks (kinds, blocks, slots, ...) of an interior; `is_mode` (blocks, slots) is no padding.

    The first `kernel` slots of each are the kernel's. `modes` are M-orthonormal, with eigenvalues
    `squares`. A border function less its `amplitudes` couples to no mode in K, nor to the kernel
    in M. The others are on those modes too: each matrix's columns for the border, and C's block.
    """

    kernel: int
    is_mode: Array
    squares: Array
    modes: Array
    amplitudes: Array
    stiffness: Array
    mass: Array
    damping: Array
    inner_damping: Array


def _flat(blocks: Array) -> Array:
    """(kinds, blocks, slots, columns) as (kinds, all slots, columns)."""
    kinds, count, slots, columns = blocks.shape
    return blocks.reshape(kinds, count * slots, columns)


def _interior_modes(stack: Stack, waves: WaveBasis) -> tuple[Array, Array, Array]:
    """Each block's eigenvalues Λ, its M-orthonormal modes, and which of them are no padding.

    The kernel comes first, and is split off exactly. The rest is solved for 1/Λ, which keeps the
    low ones accurate under grading.
    """
    kernel, rest = slice(waves.kernel), slice(waves.kernel, None)
    mass = waves.matrix(stack.mass.integrals[0])
    stiffness = waves.matrix(stack.stiffness.integrals[0], waves.kernel)
    block, slot = np.nonzero(~waves.present[:, kernel])
    mass[:, block, slot, slot] = 1
    gradients = orthonormalizer(mass[..., kernel, kernel])
    overlap = transposed(gradients) @ mass[..., kernel, rest]
    mass = mass[..., rest, rest] - transposed(overlap) @ overlap

    # A negative eigenvalue of the others' size sets the padding apart, and puts it last.
    block, slot = np.nonzero(~waves.present[:, rest])
    stiffness[:, block, slot, slot] = 1
    quotients = np.einsum("...ii->...i", mass) / np.einsum("...ii->...i", stiffness)
    mass[:, block, slot, slot] = -quotients.max(axis=2, initial=TINY)[:, block]
    inverses, vectors = eigenpairs(mass, stiffness)
    is_mode = np.arange(mass.shape[-1]) < waves.present[:, rest].sum(axis=1, keepdims=True)
    inverses = np.where(is_mode, np.maximum(inverses, _LEAST_INVERSE * inverses[..., :1]), 1.0)

    modes = np.zeros((*mass.shape[:2], *waves.present.shape[1:] * 2))
    modes[..., kernel, kernel] = gradients * waves.present[:, None, kernel]
    modes[..., rest, rest] = vectors * (is_mode / np.sqrt(inverses))[..., None, :]
    modes[..., kernel, rest] = -gradients @ (overlap @ modes[..., rest, rest])
    squares = np.pad(1 / inverses, ((0, 0), (0, 0), (waves.kernel, 0)))
    return squares, modes, np.hstack([waves.present[:, kernel], is_mode])


def _symmetric(matrices: Array) -> Array:
    return (matrices + transposed(matrices)) / 2


def _interior(
    stack: Stack, waves: WaveBasis | None, columns: Sequence[Columns | None]
) -> _Interior:
    """A stack's interior, given the border's columns of K, M and C."""
    if not waves:
        kinds, count, border, _ = next(filter(None, columns)).outer.shape
        square, wide = np.empty((kinds, count, 0, 0)), np.empty((kinds, count, 0, border))
        no_modes = np.empty((count, 0), dtype=bool), np.empty((kinds, count, 0, 1))
        return _Interior(0, *no_modes, square, wide, wide, wide, wide, square)
    squares, modes, is_mode = _interior_modes(stack, waves)
    is_isotropic = not stack.kinds.medium.excess.any()
    stiffness, mass, damping = (
        transposed(modes) @ waves.project(part.inner) if part else modes[..., :0]
        for part in (*columns[:2], None if is_isotropic else columns[2])
    )
    inner = modes[..., :0]
    if stack.damping and not is_isotropic:
        inner = transposed(modes) @ waves.matrix(stack.damping.integrals[0]) @ modes
    kernel, squares = waves.kernel, squares[..., None]
    amplitudes = np.concatenate(
        [mass[:, :, :kernel], stiffness[:, :, kernel:] / squares[:, :, kernel:]], axis=2
    )
    return _Interior(kernel, is_mode, squares, modes, amplitudes, stiffness, mass, damping, inner)


def _is_graded(interior: _Interior) -> bool:
    squares = interior.squares[..., 0][:, interior.is_mode & (interior.squares[0, ..., 0] > 0)]
    return bool(squares.size and (squares.max(axis=1) > _GRADED * squares.min(axis=1)).any())


def _extended_stiffness(
    stack: Stack, border: Border, waves: WaveBasis, interior: _Interior
) -> tuple[Columns, Array]:
    """K's columns for the extended border functions, and their rows for the modes, nearly zero.

    From these, the modes' errors enter the border's K only squared.
    """
    extension = np.empty((stack.count, len(stack.kinds.space.interior), border.places.shape[1]))
    waves.expand(-interior.modes @ interior.amplitudes, extension)
    columns = border.columns(stack.stiffness, extension)
    return columns, transposed(interior.modes) @ waves.project(columns.inner)


def _with_interior(
    bare: ModalStack, interior: _Interior, anisotropy: float
) -> tuple[ModalStack, Blocks, Array]:
    """Add the interior to the matrices of a `bare` border; also returns the modes and extension.

    `anisotropy` is the most that the medium's excess has of its mass along an axis.
    """
    kernel, is_mode, squares, modes, amplitudes, stiffness, mass, damping, inner = interior
    coupling = mass - amplitudes

    def inside(rows: Array, first: int = 0) -> Array:
        """The amplitudes' product with `rows`, from a slot on: what the extension takes away."""
        return transposed(_flat(amplitudes[:, :, first:])) @ _flat(rows[:, :, first:])

    # In an isotropic medium nothing couples the kernel to the rest, so it is left out for good.
    first, places = 0 if anisotropy else kernel, None
    if len(is_mode) > 1 or not is_mode.all():
        keys = np.where(is_mode[:, first:], squares[:, :, first:, 0], np.inf).reshape(
            len(modes), -1
        )
        places = np.argsort(keys, axis=1, kind="stable")[:, : is_mode[:, first:].sum()]
    basis = Blocks(np.ascontiguousarray(modes[..., first:]), places)
    modal = replace(
        bare,
        kernel=int(is_mode[:, first:kernel].sum()),
        squares=basis.unpadded(squares[:, :, first:]),
        coupling=np.ascontiguousarray(basis.unpadded(coupling[:, :, first:])),
        border_stiffness=_symmetric(bare.border_stiffness - inside(stiffness, kernel)),
        border_mass=_symmetric(bare.border_mass - inside(mass + coupling)),
    )
    if anisotropy and modal.modes and bare.border_damping is not None:
        extended: Array = damping - inner @ amplitudes
        taken, strong = _symmetric(inside(damping + extended)), bare.border_strong
        modal = replace(
            modal,
            border_damping=bare.border_damping - taken,
            anisotropy=Anisotropy(Blocks(inner, places), basis.unpadded(extended), anisotropy),
            border_strong=strong - taken if bare.is_strong and strong is not None else strong,
        )
    return modal, basis, -_flat(modes @ amplitudes)


def _runs(interior: _Interior, count: int, resonant: float) -> Iterator[slice]:
    """The `count` waves in runs of one shape: the constant one, those with a mode below
    Λ = `resonant`, and the others, which a reduction leaves much smaller."""
    modes = slice(interior.kernel, None)
    is_low = interior.is_mode[:, modes] & (interior.squares[:, :, modes, 0] < resonant)
    low = is_low.any(axis=(0, 2)).reshape(count, -1).any(axis=1).sum()
    return itertools.starmap(slice, itertools.pairwise(sorted({0, 1, int(low), count})))


def _bare_border(
    stack: Stack, columns: Sequence[Columns | None], unextended: Columns, run: slice, kept: Array
) -> ModalStack:
    """The `columns` of K, M, C, S and the linings, among the functions that a run has `kept`."""

    def outer(part: Columns) -> Array:
        square = part.outer[:, run].reshape(stack.count * (run.stop - run.start), *kept.shape * 2)
        return square if kept.all() else square[:, kept][..., kept]

    stiffness, mass, damping, strong = (part and outer(part) for part in columns[:4])
    assert stiffness is not None and mass is not None
    return ModalStack(
        medium=stack.kinds.medium,
        rate=stack.rate,
        kernel=0,
        squares=np.empty((len(mass), 0, 1)),
        coupling=mass[:, :0],
        border_stiffness=stiffness,
        border_mass=mass,
        border_sizes=np.einsum("kii->ki", mass).copy(),
        border_energies=np.einsum("kii->ki", outer(unextended)).copy(),
        border_damping=damping,
        anisotropy=None,
        is_strong=stack.is_strong,
        border_strong=strong,
        first_term=stack.first_term,
        border_linings=dict(zip(stack.linings, map(outer, filter(None, columns[4:])), strict=True)),
    )


def _of_run(whole: _Interior, blocks: int, run: slice, kept: Array) -> _Interior:
    """The `blocks` of each wave of a run as a kind of their own, with the `kept` border columns."""
    kinds = len(whole.modes) * (run.stop - run.start)
    squares, modes, *to_border, inner_damping = (
        array[:, blocks * run.start : blocks * run.stop].reshape(kinds, blocks, *array.shape[2:])
        for array in whole[2:]
    )
    amplitudes, stiffness, mass, damping = (
        array[..., kept] if array.shape[-1] and not kept.all() else array for array in to_border
    )
    is_mode = whole.is_mode[blocks * run.start :][:blocks]
    return _Interior(
        whole.kernel, is_mode, squares, modes, amplitudes, stiffness, mass, damping, inner_damping
    )


def diagonalize(stack: Stack, border: Border, resonant: float, keeps_kernel: bool) -> Diagonalized:
    """A stack's matrices on its interior modes and its border functions.

    `resonant` is the Λ below which modes are likely to be kept whole; it decides only speed.
    `solve_left_out` needs `keeps_kernel`, which costs memory.
    """
    local, count = stack.kinds.space, len(border.places)
    matrices = (stack.stiffness, stack.mass, stack.damping, stack.strong_damping)
    columns = [border.columns(matrix) if matrix else None for matrix in matrices]
    columns += map(border.columns, stack.linings.values())
    waves = WaveBasis(local, stack.rules, border.waves) if len(local.interior) else None
    whole = _interior(stack, waves, columns)
    unextended = next(filter(None, columns))
    if waves and (border.places.shape[1] <= _NARROW or _is_graded(whole)):
        columns[0], rows = _extended_stiffness(stack, border, waves, whole)
        whole = whole._replace(stiffness=rows)
    medium, parts = stack.kinds.medium, []
    anisotropy = float((medium.excess / medium.masses).max())
    for run in _runs(whole, count, resonant):
        kept = border.exists[run.start]
        bare = _bare_border(stack, columns, unextended, run, kept)
        interior = _of_run(whole, len(whole.is_mode) // count, run, kept)
        dropped = slice(0 if anisotropy else interior.kernel)
        left_out = interior.modes[..., dropped, dropped].copy() if keeps_kernel else None
        matrices_and_bases = _with_interior(bare, interior, anisotropy)
        parts.append(Part(border.places[run][:, kept], *matrices_and_bases, left_out))
    return Diagonalized(waves, parts)
