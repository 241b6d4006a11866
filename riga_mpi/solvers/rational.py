"""The eigenpairs around one shift where coefficients depend on λ.

T(λ)x = 0 is linear in z = φ(μ) ⊗ x, for the states φ of a Realization: z/μ = Az + b ⊗ x/μ, where
x/μ takes one solve. Each Krylov step so adds one vector to a basis that all states share, and
SLEPc works on the short coordinates in that basis.
"""

import numpy as np
from mpi4py import MPI

from riga_mpi.arrays import Array
from riga_mpi.errors import RoundingError
from riga_mpi.macroelements.blend import Blend
from riga_mpi.macroelements.operators import total
from riga_mpi.physics.terms import Terms
from riga_mpi.solvers.krylov import Effort, Ritz, ScaledPencil
from riga_mpi.solvers.realization import Realization, realized, rim_of
from riga_mpi.solvers.searches import ShiftSearch, blend_at

# Of the Krylov tolerance: the error of a function, relative to the coefficients that it is in.
_FIT_MARGIN = 0.1
# No finer, since the Taylor series come from rounded samples.
_FINEST_FIT = 3e-14
# A disc that meets a singularity which was not foreseen shrinks by this, at most so many times.
_SHRINKING, _MOST_SHRINKS = 0.7, 30
# The basis grows with every restart; a crowd that needs more is left to the next run.
_MOST_RESTARTS = 6
# A pass that leaves less of a vector is repeated, and a second that leaves less leaves rounding.
_KEPT_BY_A_PASS = 0.5
# Of an eigenvalue, over the tolerance: one that is nearer is a copy, whose vector is not mixed in.
_COPIES = 100


def fitted(terms: Terms, center: complex, radius: float, tolerance: float) -> Realization:
    """The terms' functions on the disc, or on a smaller one if they are not analytic on it."""
    accuracy, shares = max(_FIT_MARGIN * tolerance, _FINEST_FIT), np.abs(terms.shares)
    for _ in range(_MOST_SHRINKS):
        rim = rim_of(center, radius)
        sizes = np.abs(terms.functions(rim)).max(axis=1)
        wholes = sizes @ shares
        weights = (shares / np.where(wholes > 0, wholes, 1)).max(axis=1)
        allowed = accuracy / np.where(weights > 0, weights, 1 / sizes)
        if found := realized(terms.functions, center, radius, allowed):
            return found
        radius *= _SHRINKING
    raise RoundingError(
        f"the materials' laws are singular at λ = {center:.6g}; move solve.target or the band"
    )


class _Basis:
    """Orthonormal vectors, whose parts on this rank are `rows`. Collective."""

    def __init__(self, comm: MPI.Comm, rows: Array, spare: int) -> None:
        self._comm, self.count, self.capacity = comm, len(rows), len(rows) + spare
        self._rows = np.empty((self.capacity, rows.shape[1]), dtype=complex)
        self._rows[: len(rows)] = rows

    @property
    def rows(self) -> Array:
        return self._rows[: self.count]

    def overlaps(self, x: Array) -> Array:
        """The inner products of the basis with `x`, and then that of `x` itself."""
        conjugate = x.conj()
        return total(self._comm, np.append(self.rows @ conjugate, x @ conjugate)).conj()

    def add(self, x: Array) -> Array:
        """Take in what is new of `x`, which is overwritten, and return its coordinates."""
        coordinates = np.zeros(self.capacity, dtype=complex)
        for _ in range(3):
            *_, square = overlaps = self.overlaps(x)
            x -= overlaps[:-1] @ self.rows
            coordinates[: self.count] += overlaps[:-1]
            left = square.real - np.vdot(overlaps[:-1], overlaps[:-1]).real
            if left > _KEPT_BY_A_PASS * square.real:
                coordinates[self.count] = np.sqrt(left)
                np.multiply(x, 1 / np.sqrt(left), out=self._rows[self.count])
                self.count += 1
                break
        return coordinates


class RationalSearch(ShiftSearch):
    """T(λ)x = 0 within the disc of a `fit`, whose radius must be the limit of every run.

    Coordinates are (basis vectors, states). `noise` is that of a QuadraticSearch.
    """

    def __init__(
        self, scaled: ScaledPencil, tolerance: float, terms: Terms, fit: Realization, noise: float
    ) -> None:
        super().__init__(scaled, tolerance, terms)
        self.shift, self._fit = fit.center, fit
        # The constant function has no part in a change.
        used = 1 + np.flatnonzero(terms.shares[1:].any(axis=1))
        self._outputs = fit.outputs[used]
        self._blends = [Blend(terms=tuple(row)) for row in terms.shares[used].tolist()]
        self._basis = _Basis(scaled.comm, self.vectors, 0)
        # The known eigenvectors, in the basis.
        self._known = np.empty((0, 0), dtype=complex)
        self._shifted = blend_at(self.shift, noise, terms)
        scaled.factor(self._shifted)

    def distance(self, values: Array) -> Array:
        return np.abs(values - self.shift)

    def disc(self, distance: float) -> tuple[complex, float]:
        return self.shift, distance

    def _solved(self, z: Array) -> Array:
        """x/μ."""
        scaled, basis = self.scaled, self._basis
        parts = self._outputs @ z[: basis.count].T
        load = sum(
            scaled.apply(blend, (part @ basis.rows)[:, None])
            for blend, part in zip(self._blends, -parts, strict=True)
        )
        scaled.context.meter.add_work(8.0 * (len(parts) + 4) * basis.rows.size)
        return scaled.solve(np.asarray(load))[:, 0]

    def _image(self, z: Array, solved: Array) -> Array:
        """z/μ, given the coordinates of x/μ."""
        return z @ self._fit.transition.T + np.outer(solved, self._fit.source)

    def _renew_basis(self, effort: Effort) -> Array:
        """Keep the known eigenvectors alone, with room for a run; returns their z in columns."""
        axes, triangle = np.linalg.qr(self._known.T)
        restarts = (effort.restarts - 1) * ((1 - (effort.kept or 0.5)) * effort.subspace + 2)
        rows, self._known = axes.T @ self._basis.rows, triangle.T
        del self._basis
        self._basis = _Basis(self.scaled.comm, rows, effort.subspace + int(restarts) + 2)
        states = self._fit.states(self.values)
        size = len(rows) * states.shape[1]
        return (self._known[:, :, None] * states[:, None]).reshape(len(states), size).T

    def _eigenvectors(self, values: Array, found: Array, known: Array) -> Array:
        """The coordinates of x, from Ritz vectors that lack their part along the `known` z."""
        ours, theirs = (self._fit.radius / (own - self.shift) for own in (values, self.values))
        rank = self._known.shape[1]
        for z, inverse in zip(found, ours, strict=True) if len(theirs) else ():
            image = self._image(z[:rank], self._basis.overlaps(self._solved(z))[:rank])
            shares = np.linalg.lstsq(known, (image - inverse * z[:rank]).ravel(), rcond=None)[0]
            gaps, blur = inverse - theirs, _COPIES * self.tolerance * abs(inverse)
            z[:rank] += (known @ (shares * gaps.conj() / (abs(gaps) ** 2 + blur**2))).reshape(
                rank, -1
            )
        x = np.einsum("kbs,ks->kb", found[:, : self._basis.count], self._fit.states(values).conj())
        return x / np.linalg.norm(x, axis=1, keepdims=True)

    def _first(self, effort: Effort) -> Ritz:
        return self._deflated(effort)

    def _deflated(self, effort: Effort) -> Ritz:
        scaled, comm, fit = self.scaled, self.scaled.comm, self._fit
        effort = effort._replace(restarts=min(effort.restarts, _MOST_RESTARTS))
        known = self._renew_basis(effort)
        basis, axes = self._basis, np.linalg.qr(known)[0]
        shape, conjugate = (basis.capacity, len(fit.source)), axes.conj().T

        def as_column(z: Array) -> Array:
            """Less the known pairs, and on the first rank, so that all ranks go by one answer."""
            flat = z.ravel()
            flat[: len(axes)] -= axes @ (conjugate @ flat[: len(axes)])
            return flat[: None if comm.rank == 0 else 0, None]

        def step(column: Array) -> Array:
            z = column.reshape(shape).copy() if comm.rank == 0 else np.empty(shape, dtype=complex)
            comm.Bcast(z)
            return as_column(self._image(z, basis.add(self._solved(z))))

        start = as_column(np.outer(basis.add(scaled.random_column(self._guess)), fit.source))
        with scaled.dominant_solver(step, start[:, 0]) as (eps, work):
            ritz = self._run(eps, effort, work, fit.radius)
        with np.errstate(all="ignore"):
            values = self.shift + fit.radius / ritz.values
        order = np.argsort(~(self.distance(values) < fit.radius), kind="stable")
        inside = order[: (self.distance(values) < fit.radius).sum()]
        found = comm.bcast(ritz.vectors[inside]).reshape(-1, *shape)
        x = self._eigenvectors(values[inside], found, known)
        lacking = basis.count - self._known.shape[1]
        self._known = np.vstack([np.pad(self._known, ((0, 0), (0, lacking))), x])
        return Ritz(values[order], x @ basis.rows, ritz.pending)
