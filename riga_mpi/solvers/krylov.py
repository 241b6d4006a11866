"""Running SLEPc's solvers on a pencil whose products and solves are Python functions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from riga_mpi.arrays import Array
from riga_mpi.macroelements.blend import Blend
from riga_mpi.meter import Meter
from riga_mpi.solvers.pencil import Pencil

# A run waits for at most this part of its subspace to converge; the rest is room to iterate.
_MOST_CONVERGED = 0.8

# Of a guess: the random part of a start vector, from which the modes that it lacks can grow.
_TRACE = 1e-8

Action = Callable[[Array], Array]


class AbandonedError(Exception):
    """The run was told to stop; raised on every rank of a group."""


@dataclass(frozen=True)
class KrylovContext:
    """What all Krylov runs of a group share; `eigensolver` is the type of SLEPc's PEP."""

    meter: Meter
    eigensolver: str
    # The eigenvalue's unit; None takes |shift|.
    unit: float | None
    # Called collectively at each step; once it has raised AbandonedError, it always does.
    heed_stop: Callable[[], None]

    @cached_property
    def is_pep_chosen(self) -> bool:
        """Whether the user chose or tuned a PEP solver, which EPS must then not stand in for."""
        is_tuned = any(name.startswith("pep_") for name in PETSc.Options().getAll())
        return is_tuned or self.eigensolver != SLEPc.PEP.Type.TOAR


class Effort(NamedTuple):
    """The size of one Krylov run: `subspace` vectors, and at most `restarts` restarts.

    It ends sooner if `wanted` pairs have converged. Given a `distance` from the shift, it waits
    instead for as many as the Ritz values show within that, if the subspace has room for them.
    """

    wanted: int
    subspace: int
    restarts: int = 1
    distance: float | None = None
    kept: float | None = None  # the part of the subspace that a restart keeps, if not SLEPc's half


class Ritz(NamedTuple):
    """What a Krylov run returns: converged eigenvalues, and this rank's part of their vectors.

    `vectors` has one in each row. `pending` estimates how far the unconverged lie from the shift.
    """

    values: Array
    vectors: Array
    pending: Array


class _Shell:
    """A PETSc matrix or preconditioner that is a Python function.

    SLEPc cannot normalize on a rank without rows, so such a rank has one that stays zero.
    """

    def __init__(self, action: Action, is_empty: bool) -> None:
        self._action, self._rows = action, slice(0 if is_empty else None)
        self._random: np.random.Generator | None = None

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        column = x.array_r[self._rows, None]
        try:
            product = self._action(column)
        except AbandonedError:
            # An error must not unwind through SLEPc, which gets to its next stopping test on
            # random vectors: unlike any fixed stand-in, they cannot make it break down.
            self._random = self._random or np.random.default_rng(0)
            product = self._random.standard_normal(column.shape)
        y.array[:] = product[:, 0] if len(product) else 0

    apply = mult


def _vector(matrix: PETSc.Mat, rows: Array) -> PETSc.Vec:
    vector = matrix.createVecRight()
    vector.array[:] = rows if len(rows) else 0
    return vector


def _destroy(things: list[Any]) -> None:
    for thing in things:
        thing.destroy()


class ScaledPencil:
    """A pencil in unknowns scaled so that M has a unit diagonal. Every method is collective.

    `factor`, `apply` and `solve` are the Pencil's, timed. The others wrap them for SLEPc.
    """

    def __init__(self, pencil: Pencil, context: KrylovContext, seed: int) -> None:
        self.pencil, self.context, self.comm = pencil, context, pencil.comm
        self.weights = pencil.weights[:, None]
        self._inverse_weights = 1 / self.weights
        self.size = len(self.weights)
        self.global_size: int = self.comm.allreduce(self.size)
        self._random = np.random.default_rng([seed, self.comm.rank])

    def factor(self, blend: Blend) -> None:
        with self.context.meter.phase("factorization"):
            self.pencil.factor(blend)

    def apply(self, blend: Blend, x: Array) -> Array:
        with self.context.meter.phase("products", calls=x.shape[1]):
            y = self.pencil.apply(blend, np.multiply(x, self.weights, order="C"))
            y *= self.weights
        return y

    def solve(self, b: Array) -> Array:
        self.context.heed_stop()
        with self.context.meter.phase("solves"):
            x = self.pencil.solve(b * self._inverse_weights)
            x *= self._inverse_weights
        return x

    @contextmanager
    def objects(self) -> Iterator[list[Any]]:
        """A list for PETSc objects, which are destroyed at the end, on all ranks together."""
        made: list[Any] = []
        with self.context.meter.phase("orthogonalization", calls=0):
            try:
                yield made
            except AbandonedError:
                _destroy(made)
                raise
            _destroy(made)

    def matrix(self, action: Action, rows: int) -> PETSc.Mat:
        """A PETSc matrix whose product is `action`, with so many rows on this rank."""
        sizes = (max(rows, 1), PETSc.DETERMINE)
        matrix = PETSc.Mat().createPython((sizes, sizes), _Shell(action, not rows), self.comm)
        matrix.setUp()
        return matrix

    def blend_matrix(self, blend: Blend) -> PETSc.Mat:
        """A PETSc matrix whose product is that of the blend."""
        return self.matrix(lambda x: self.apply(blend, x), self.size)

    def random_column(self, guess: Array | None = None) -> Array:
        """A new complex Gaussian vector of the pencil, from its seed.

        With a `guess`, it is that column and a trace of such a vector.
        """
        column = self._random.standard_normal(2 * self.size).view(complex)
        if guess is None:
            return column
        length = np.sqrt(self.comm.allreduce(np.vdot(guess, guess).real))
        return guess[:, 0] + _TRACE * length / np.sqrt(self.global_size) * column

    def random_vector(self, matrix: PETSc.Mat, guess: Array | None = None) -> PETSc.Vec:
        """The same, for a matrix of the pencil's size."""
        return _vector(matrix, self.random_column(guess))

    @contextmanager
    def dominant_solver(
        self, action: Action, first: Array
    ) -> Iterator[tuple[SLEPc.EPS, PETSc.Vec]]:
        """An EPS for the largest eigenvalues of `action`, and a work vector of its size.

        `first` is this rank's part of the start vector.
        """
        with self.objects() as made:
            operator = self.matrix(action, len(first))
            start, eps = _vector(operator, first), SLEPc.EPS().create(self.comm)
            work = start.duplicate()
            made += [eps, operator, start, work]
            eps.setOptionsPrefix("probe_")
            eps.setOperators(operator)
            eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
            eps.setInitialSpace(start)
            yield eps, work

    def invert_in(self, transform: SLEPc.ST, solve: Action) -> None:
        """Make SLEPc shift and invert with `solve`."""
        transform.setType(SLEPc.ST.Type.SINVERT)
        transform.setMatMode(SLEPc.ST.MatMode.SHELL)
        ksp = transform.getKSP()
        ksp.setType(PETSc.KSP.Type.PREONLY)
        ksp.getPC().setType(PETSc.PC.Type.PYTHON)
        ksp.getPC().setPythonContext(_Shell(solve, not self.size))


def _schur_diagonal(projected: SLEPc.DS) -> Array:
    """The Ritz values of the present restart, from SLEPc's projected problem."""
    schur = projected.getMat(SLEPc.DS.MatType.A)
    values = schur.getDenseArray().diagonal().copy()
    projected.restoreMat(SLEPc.DS.MatType.A, schur)
    return values


def _keep_at_restarts(solver: Any, part: float) -> None:
    """Set the part of the subspace that a restart keeps, unless the user has."""
    options = PETSc.Options(solver.getOptionsPrefix())
    if solver.getType() == SLEPc.PEP.Type.TOAR:
        solver.setTOARRestart(options.getReal("pep_toar_restart", part))
    elif solver.getType() == SLEPc.EPS.Type.KRYLOVSCHUR:
        solver.setKrylovSchurRestart(options.getReal("eps_krylovschur_restart", part))


def run(
    solver: Any,
    effort: Effort,
    tolerance: float,
    work: PETSc.Vec,
    heed_stop: Callable[[], None],
    unit: float,
    prepare: Callable[[], None],
) -> Ritz:
    """Run an EPS or PEP whose operators and start vector are set. Collective.

    `tolerance` is SLEPc's, and `work` a vector of the problem's size. `prepare` is called after the
    user's options are read, so that they cannot undo it. The eigenvalues are returned in SLEPc's
    own scale. A Ritz value θ of the shifted and inverted operator lies unit / |θ| from the shift.
    """
    subspace = min(effort.subspace, work.size)
    needed = max(min(effort.wanted, subspace - 2), 1)
    pending = np.empty(0)

    def note(values: Array, converged: int) -> None:
        nonlocal needed, pending
        with np.errstate(all="ignore"):
            distances = unit / np.abs(values)
        pending = distances[converged:]
        if effort.distance is not None:
            needed = min(int((distances < effort.distance).sum()), int(_MOST_CONVERGED * subspace))

    def remember(_: Any, __: int, converged: int, values: list[complex], ___: Any) -> None:
        note(np.array(values, dtype=complex), converged)

    def stop(_: Any, restarts: int, most: int, converged: int, wanted: int) -> int:
        reasons = solver.ConvergedReason
        try:
            heed_stop()
        except AbandonedError:
            return reasons.CONVERGED_USER
        if effort.distance is not None:
            # The monitor comes after this test, so its Ritz values are one restart old.
            if isinstance(solver, SLEPc.PEP) or not solver.isHermitian():
                note(_schur_diagonal(solver.getDS()), converged)
            wanted = needed
        done = converged >= wanted or restarts >= most
        return reasons.CONVERGED_USER if done else reasons.CONVERGED_ITERATING

    solver.setDimensions(needed, subspace)
    solver.setTolerances(tolerance, effort.restarts)
    solver.setMonitor(remember)
    solver.setFromOptions()
    if effort.kept:
        _keep_at_restarts(solver, effort.kept)
    # The linearizing and the dense solver take no stopping test, and so go by `wanted` alone.
    if solver.getType() not in (SLEPc.PEP.Type.LINEAR, SLEPc.EPS.Type.LAPACK):
        solver.setStoppingTest(stop)
    prepare()
    solver.solve()
    heed_stop()
    values = np.empty(solver.getConverged(), dtype=complex)
    vectors = np.empty((len(values), work.local_size), dtype=complex)
    for k in range(len(values)):
        values[k] = solver.getEigenpair(k, work)
        vectors[k] = work.array_r
    return Ritz(values, vectors, pending)
