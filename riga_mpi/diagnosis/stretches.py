"""How well the splines along one direction can follow a wave or a decaying field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from riga_mpi.arrays import Array
from riga_mpi.geometry.knots import Factor, Knots, gauss_rule

# Errors are smooth in log-log, so this many wavenumbers serve any number of modes.
_TABLE_SIZE = 24
# Below this phase per element even degree 1 errs by less than 1e-4.
_HARMLESS_PHASE = 0.04
# In a good conductor the field turns by one radian for each e-fold of decay.
_SKIN_PHASE = np.exp(0.25j * np.pi)
# Of a stretch's length: rounding would lose an element or a skin that is any thinner.
FINEST = 1e-12
# Up to this many functions, a dense solve is quicker than importing SciPy's banded one.
_DENSE = 200


def _interpolated(errors_at: Callable[[Array], Array], wavenumbers: Array, least: float) -> Array:
    """`errors_at` for many wavenumbers from a table of few; 0 for those up to `least`."""
    errors, judged = np.zeros(wavenumbers.shape), wavenumbers > least
    if judged.any():
        table = np.unique(wavenumbers[judged])
        if len(table) > _TABLE_SIZE:
            table = np.geomspace(table[0], table[-1], _TABLE_SIZE)
        logs = np.log(np.maximum(errors_at(table), np.finfo(float).tiny))
        errors[judged] = np.exp(np.interp(np.log(wavenumbers[judged]), np.log(table), logs))
    return errors


def _solved(mass: scipy.sparse.spmatrix, loads: Array, bands: int) -> Array:
    """The solutions with a mass matrix of so many `bands` on and above its diagonal."""
    if len(loads) <= _DENSE:
        scales = 1 / np.sqrt(mass.diagonal())[:, None]
        return scales * np.linalg.solve(scales * mass.toarray() * scales.T, scales * loads)
    from scipy.linalg import solveh_banded

    lower = np.array([np.pad(mass.diagonal(k), (0, k)) for k in range(bands)])
    return solveh_banded(lower, loads, lower=True)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The elements along one direction of a patch, from one material plane to the next.

    `knots` are fractions of `length`, in m along the longest line of the mesh.
    """

    patch: int
    direction: int
    knots: Knots
    length: float

    @property
    def sizes(self) -> Array:
        """The lengths of the elements, in m."""
        return self.length * np.diff(self.knots.breaks)

    def wave_errors(self, wavenumbers: Array) -> Array:
        """The relative error in the frequency of waves along the stretch, for real wavenumbers."""
        largest = self.sizes.max()
        # Beyond a half wave per function, all is lost and the quadrature would alias.
        hopeless = np.pi * (self.knots.degree + 1) / largest
        return _interpolated(
            lambda table: self._unmatched(1j * table, self.knots.breaks, 0) / 2,
            np.minimum(wavenumbers, hopeless),
            _HARMLESS_PHASE / largest,
        )

    def skin_errors(self, wavenumbers: Array, end: int) -> Array:
        """The relative error in the energy of fields that decay from end 0 or 1, for each |k|."""

        def errors_at(table: Array) -> Array:
            # The quadrature must see a skin that the elements do not.
            halvings = np.arange(1, np.log2(max(table[-1] * self.length, 1.0)) + 1)
            cuts = np.union1d(self.knots.breaks, np.abs(end - 0.5**halvings))
            return self._unmatched(_SKIN_PHASE * table, cuts, end)

        visible = np.minimum(wavenumbers, 1 / (FINEST * self.length))
        return _interpolated(errors_at, visible, _HARMLESS_PHASE / self.sizes.max())

    def _unmatched(self, rates: Array, cuts: Array, end: int) -> Array:
        """The share of ∫|exp(-rate × distance from `end`)|² that the splines' slopes miss.

        By Galerkin orthogonality that is the relative error in the field's energy.
        """
        knots, degree = self.knots, self.knots.degree
        points, weights = gauss_rule(cuts, 2 * degree + 2)
        elements = np.searchsorted(knots.breaks[1:-1], points, side="right")
        roots = np.sqrt(weights)[:, None]
        values = roots * knots.nonzero(Factor.DENSITY, points, elements)
        columns = knots.first_functions(elements)[:, None] + np.arange(degree)
        basis = scipy.sparse.csr_matrix(
            (values.ravel(), columns.ravel(), degree * np.arange(len(points) + 1))
        )
        mass = basis.T @ basis
        fields = roots * np.exp(-self.length * np.abs(points - end)[:, None] * rates)
        missed = fields - basis @ _solved(mass, basis.T @ fields, degree)
        return (np.abs(missed) ** 2).sum(axis=0) / (np.abs(fields) ** 2).sum(axis=0)
