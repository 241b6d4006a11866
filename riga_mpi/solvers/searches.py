"""The eigenpairs around one shift: a first Krylov run, and deflated ones after it."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from riga_mpi.arrays import Array, multiply
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.operators import total
from riga_mpi.physics.outlook import Outlook
from riga_mpi.physics.terms import Terms
from riga_mpi.solvers.krylov import Effort, Ritz, ScaledPencil, run
from riga_mpi.solvers.pencil import SingularShiftError

# Up to this size a dense solve is faster than a Krylov run, which might exhaust the space.
_DENSE_SIZE = 40
# A shift this near an eigenvalue, relative to the search's reach, spoils the other pairs.
_TOO_NEAR = 1e-5
# Vectors to multiply at once: enough for a GEMM, and little memory.
_BLOCK = 8
# The pairing is singular where two modes coalesce; its singular values below this part are dropped.
PAIRING_CUTOFF = 1e-13
# By default SLEPc gives up when rounding leaves 2e-15 of xᴴMx imaginary; this allows for more.
_DEFINITE_TOLERANCE = 1e-6
# A real vector with less of a Ritz vector's mass would have over ten times its residual.
_LEAST_SHARE = 0.01
# Krylov residuals cannot be relied on to fall below this.
LEAST_TOLERANCE = 1e-15
# Where λ²M is lost in the rounding of K, the kernel's pivots are that rounding, and may happen to
# vanish. This much of K's diagonal keeps them from it, and changes K by no more than rounding does.
_LOADING = 8 * float(np.finfo(float).eps)
_REAL_MASS = Blend(mass=1.0, lossless=True)


def blend_at(shift: complex, noise: float, terms: Terms | None = None) -> Blend:
    """Q(shift) as it is factored; `noise` is about how far rounding scatters the kernel."""
    return Blend.at(shift, terms)._replace(loading=_LOADING * (abs(shift) < noise))


class ShiftSearch(ABC):
    """The eigenpairs found so far around one shift. Every method is collective.

    `values` are λ, and the rows of `vectors` are this rank's part of their scaled eigenvectors.
    Construction factors the shifted matrix. A distance is from the shift, in the variable that
    the solver inverts: λ, or ω² in a HermitianSearch.
    """

    shift: complex
    _shifted: Blend

    def __init__(self, scaled: ScaledPencil, tolerance: float, terms: Terms | None = None) -> None:
        self.scaled, self.tolerance, self._terms = scaled, tolerance, terms
        self.values = np.empty(0, dtype=complex)
        self.vectors = np.empty((0, scaled.size), dtype=complex)
        self._guess: Array | None = None

    @abstractmethod
    def distance(self, values: Array) -> Array:
        """The distance of each eigenvalue λ from the shift."""

    @abstractmethod
    def disc(self, distance: float) -> tuple[complex, float]:
        """The centre and radius, in the λ plane, of what lies within a distance."""

    @abstractmethod
    def _deflated(self, effort: Effort) -> Ritz:
        """One Krylov run from a new random vector, which cannot find the known pairs again."""

    def _run(
        self,
        solver: SLEPc.EPS | SLEPc.PEP,
        effort: Effort,
        work: PETSc.Vec,
        unit: float,
        prepare: Callable[[], None] = lambda: None,
    ) -> Ritz:
        heed_stop = self.scaled.context.heed_stop
        return run(solver, effort, self.tolerance, work, heed_stop, unit, prepare)

    def _keep(self, ritz: Ritz, limit: float) -> Array:
        """Add the pairs within `limit`, and return the distances of all.

        Raises SingularShiftError if one lies too near the shift.
        """
        distances = self.distance(ritz.values)
        if (distances < _TOO_NEAR * limit).any():
            raise SingularShiftError
        kept = np.flatnonzero(distances < limit)
        # Converged pairs come nearest first, so as a rule this is a view and no copy.
        rows = slice(len(kept)) if np.array_equal(kept, np.arange(len(kept))) else kept
        vectors = ritz.vectors[rows, : self.scaled.size]
        if len(kept):
            self.vectors = np.vstack([self.vectors, vectors]) if len(self.values) else vectors
            self.values = np.append(self.values, ritz.values[kept])
        return distances

    @abstractmethod
    def _first(self, effort: Effort) -> Ritz:
        """The same from any guess, and with no pair known."""

    def begin(self, effort: Effort, limit: float, load: Array | None = None) -> None:
        """The first run, which keeps what converges within `limit`.

        It starts from the solution for any `load` on this rank's splines; no later run does.
        """
        scaled = self.scaled
        if load is not None:
            self._guess = scaled.solve(scaled.pencil.restrict(load) * scaled.weights)
        self._keep(self._first(effort), limit)
        self._guess = None

    def extend(self, effort: Effort, limit: float) -> tuple[Array, Array]:
        """Look for more, from a new random vector, and keep what converges within `limit`.

        Returns the distances of the pairs gained, and the estimated ones of those still unfound.
        """
        ritz = self._deflated(effort)
        distances = self._keep(ritz, limit)
        unfound = np.append(distances[~(distances < limit)], ritz.pending)
        return distances[distances < limit], unfound[np.isfinite(unfound)]

    def refine(self, chosen: Array) -> None:
        """Remove the fine-scale error of the `chosen` vectors, by residual inverse iteration."""
        self.scaled.factor(self._shifted)
        for k in chosen:
            x = self.vectors[k, :, None]
            x -= self.scaled.solve(self.scaled.apply(Blend.at(self.values[k], self._terms), x))

    def eigenvectors(self, chosen: Array) -> Array:
        """The vectors at the indices `chosen` as columns, in the pencil's unscaled unknowns."""
        return np.multiply(self.vectors[chosen].T, self.scaled.weights, order="C")


class QuadraticSearch(ShiftSearch):
    """Q(λ)x = 0 around a complex shift. PEP cannot deflate, so only the first run uses it.

    `noise` is about how far rounding scatters the kernel's eigenvalues.
    """

    def __init__(
        self, scaled: ScaledPencil, tolerance: float, shift: complex, noise: float
    ) -> None:
        super().__init__(scaled, tolerance)
        self.shift, self._unit = shift, scaled.context.unit or abs(shift)
        self._pairing = np.empty((0, 0), dtype=complex)
        self._shifted = blend_at(shift, noise)
        scaled.factor(self._shifted)

    def distance(self, values: Array) -> Array:
        return np.abs(values - self.shift)

    def disc(self, distance: float) -> tuple[complex, float]:
        return self.shift, distance

    def _first(self, effort: Effort) -> Ritz:
        roomy = self.scaled.global_size > max(_DENSE_SIZE, effort.subspace + 2)
        return self._polynomial(effort) if roomy else self._deflated(effort)

    def _polynomial(self, effort: Effort) -> Ritz:
        """One run of SLEPc's PEP, with λ scaled by the unit."""
        scaled, unit = self.scaled, self._unit
        with scaled.objects() as made:
            blends = (Blend(stiffness=1.0), Blend(damping=unit), Blend(mass=unit**2))
            matrices = [scaled.blend_matrix(blend) for blend in blends]
            starts = [scaled.random_vector(matrices[0], self._guess) for _ in range(3)]
            pep = SLEPc.PEP().create(scaled.comm)
            made += [pep, *matrices, *starts]
            pep.setOperators(matrices)
            pep.setType(scaled.context.eigensolver)
            pep.setProblemType(SLEPc.PEP.ProblemType.GENERAL)
            pep.setTarget(self.shift / unit)
            pep.setWhichEigenpairs(SLEPc.PEP.Which.TARGET_MAGNITUDE)
            pep.setInitialSpace(starts[:2])

            def prepare() -> None:
                scaled.invert_in(pep.getST(), scaled.solve)
                pep.getST().setTransform(pep.getType() == SLEPc.PEP.Type.QARNOLDI)

            ritz = self._run(pep, effort, starts[2], unit, prepare)
        return ritz._replace(values=unit * ritz.values)

    def _update_pairing(self) -> None:
        """Extend the matrix xᵢᵀ(C + (λᵢ + λⱼ)M)xⱼ to the pairs found since the last call.

        Deflation projects with its inverse: by complex symmetry, xᵀ is a left eigenvector.
        """
        known, count = len(self._pairing), len(self.values)
        columns = np.empty((count, count - known), dtype=complex)
        for first in range(known, count, _BLOCK):
            new = slice(first, first + _BLOCK)
            x = self.vectors[new].T
            damping = self.vectors @ self.scaled.apply(Blend(damping=1.0), x)
            mass = self.vectors @ self.scaled.apply(Blend(mass=1.0), x)
            sums = self.values[:, None] + self.values[new]
            columns[:, first - known : first + _BLOCK - known] = damping + sums * mass
        columns = total(self.scaled.comm, columns)
        self._pairing = np.block([[self._pairing, columns[:known]], [columns.T]])

    def _deflated(self, effort: Effort) -> Ritz:
        """One EPS run on the shifted and inverted linearization, less the known pairs."""
        scaled, shift, unit = self.scaled, self.shift, self._unit
        self._update_pairing()
        values, vectors, size = self.values, self.vectors, scaled.size
        projector = np.linalg.pinv(self._pairing, PAIRING_CUTOFF) if len(values) else self._pairing

        def step(x: Array) -> Array:
            """Project (u, λu/unit) off the found pairs, then shift and invert."""
            u = x[:size]
            mass = scaled.apply(Blend(mass=1.0), u)
            load = scaled.apply(Blend(damping=1.0), u) + scaled.apply(Blend(mass=unit), x[size:])
            moments = total(scaled.comm, np.hstack([load, mass]).T @ vectors.T)
            shares = projector @ (moments[0] + values * moments[1]) / (values - shift)
            found = np.array([shares, shares * values / unit]) @ vectors
            top = -scaled.solve(load + shift * mass)
            # Two rows to project and two to subtract, at 8 flops an entry.
            scaled.context.meter.add_work(32.0 * vectors.size)
            return unit * (np.vstack([top, (u + shift * top) / unit]) - found.reshape(-1, 1))

        start = np.append(scaled.random_column(), scaled.random_column())
        with scaled.dominant_solver(step, start) as (eps, work):
            if 2 * (scaled.global_size - 2) - len(values) <= max(effort.subspace, 2 * _DENSE_SIZE):
                eps.setType(SLEPc.EPS.Type.LAPACK)
            ritz = self._run(eps, effort, work, unit)
        with np.errstate(all="ignore"):
            upper = ritz.vectors[:, :size]
            lengths = np.sqrt(total(scaled.comm, (np.abs(upper) ** 2).sum(axis=1)))
            return Ritz(shift + unit / ritz.values, upper / lengths[:, None], ritz.pending)


class HermitianSearch(ShiftSearch):
    """K x = ω² M x around a real shift in ω², where losses are uniform or there are none."""

    def __init__(
        self, scaled: ScaledPencil, tolerance: float, square: float, outlook: Outlook
    ) -> None:
        super().__init__(scaled, max(tolerance * np.sqrt(_LEAST_SHARE), LEAST_TOLERANCE))
        self._square, self._outlook = square, outlook
        self.shift = complex(outlook.damped(np.array(square)))
        self._shifted = Blend(1.0, 0.0, -square, lossless=True)
        scaled.factor(self._shifted)

    def distance(self, values: Array) -> Array:
        return np.abs(self._outlook.undamped(values) - self._square)

    def disc(self, distance: float) -> tuple[complex, float]:
        low, high = self._outlook.damped(
            np.maximum(self._square + np.array([-distance, distance]), 0)
        )
        return complex(low + high) / 2, float(abs(high - low)) / 2

    def _keep(self, ritz: Ritz, limit: float) -> Array:
        """As for any search, but with real vectors.

        The real and the imaginary part of a Ritz vector are eigenvectors too. At a multiple
        eigenvalue they differ, so one run finds two copies.
        """
        distances = self.distance(ritz.values)
        inside = distances < limit
        found = ritz.vectors[inside, : self.scaled.size]
        count = len(found)
        parts, gram = np.vstack([found.real, found.imag]), np.empty((2 * count, count), complex)
        for first in range(0, count, _BLOCK):
            mass = self.scaled.apply(_REAL_MASS, found[first : first + _BLOCK].T)
            gram[:, first : first + _BLOCK] = multiply(parts, mass)
        gram = total(self.scaled.comm, np.hstack([gram.real, gram.imag]))
        lengths = np.tile(np.sqrt(gram.diagonal().reshape(2, -1).sum(axis=0)), 2)
        parts, gram = parts / lengths[:, None], gram / lengths / lengths[:, None]
        sizes, axes = np.linalg.eigh(gram)
        basis = axes[:, sizes > _LEAST_SHARE] / np.sqrt(sizes[sizes > _LEAST_SHARE])
        stiffness = (
            basis.T @ (gram * np.tile(self._outlook.undamped(ritz.values[inside]), 2)) @ basis
        )
        squares, rotation = np.linalg.eigh((stiffness + stiffness.T) / 2)
        nearest = np.argsort(np.abs(squares - self._square))
        vectors = (basis @ rotation[:, nearest]).T @ parts
        real = ritz._replace(values=self._outlook.damped(squares[nearest]), vectors=vectors + 0j)
        return np.append(super()._keep(real, limit), distances[~inside])

    def eigenvectors(self, chosen: Array) -> Array:
        return np.ascontiguousarray(super().eigenvectors(chosen).real)

    def _first(self, effort: Effort) -> Ritz:
        # Arnoldi needs one product with M a step where Lanczos needs three; probes keep Lanczos.
        return self._deflated(effort, SLEPc.EPS.ProblemType.GNHEP)

    def _deflated(self, effort: Effort, kind: int = SLEPc.EPS.ProblemType.GHEP) -> Ritz:
        scaled, square = self.scaled, self._square
        room = scaled.global_size - len(self.values)
        if room == 0:
            return Ritz(self.values[:0], self.vectors[:0], np.empty(0))
        found = np.ascontiguousarray(self.vectors.real)
        inverses = 1 / (self._outlook.undamped(self.values)[:, None] - square)

        def solve(b: Array) -> Array:
            """Shift and invert, less the known pairs, whose vectors are M-orthonormal."""
            x = scaled.solve(b)
            if len(found):
                x -= multiply(found.T, inverses * total(scaled.comm, multiply(found, b)))
                scaled.context.meter.add_work(8.0 * found.size)
            return square * x

        with scaled.objects() as made:
            matrices = [scaled.blend_matrix(Blend(1 / square)), scaled.blend_matrix(_REAL_MASS)]
            start, eps = (
                scaled.random_vector(matrices[0], self._guess),
                SLEPc.EPS().create(scaled.comm),
            )
            work = start.duplicate()
            made += [eps, *matrices, start, work]
            eps.setOptionsPrefix("probe_" if len(found) else None)
            eps.setOperators(*matrices)
            eps.setProblemType(kind)
            eps.setTarget(1.0)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            eps.setPurify(False)
            eps.getBV().setDefiniteTolerance(_DEFINITE_TOLERANCE)
            eps.setInitialSpace(start)
            effort = effort._replace(subspace=min(effort.subspace, max(room, 2)))
            ritz = self._run(
                eps, effort, work, square, lambda: scaled.invert_in(eps.getST(), solve)
            )
        return ritz._replace(values=self._outlook.damped(square * np.maximum(ritz.values.real, 0)))
