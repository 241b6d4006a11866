"""Start vectors for a search, from the modes that an earlier level found."""

from dataclasses import replace
from functools import reduce

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.macroelements.operators import Operators
from riga_mpi.physics.sectors import Sector
from riga_mpi.results.result import Result
from riga_mpi.results.slice_files import read_vectors
from riga_mpi.splines.transfer import Transfer


class Guesses:
    """Of one sector. Only the group's first rank reads the `earlier` result's vectors."""

    def __init__(self, operators: Operators, earlier: Result, sector: Sector) -> None:
        self._operators, self._path = operators, earlier.path
        self._rows = np.flatnonzero([earlier.sector(k + 1) == sector for k in range(len(earlier))])
        self._values = earlier.cavity.physics.to_internal(earlier.eigenvalues[self._rows])
        source = replace(operators.space, mesh=earlier.space.mesh)
        self._places, self._transfer = (
            source.places_in(earlier.space),
            Transfer(source, operators.space),
        )

    def load(self, center: complex, radius: float) -> Array | None:
        """M times a sum of the modes in a disc, as a column; None if it has none. Collective."""
        rows, whole = self._rows[np.abs(self._values - center) < radius].tolist(), None
        if not rows:
            return None
        if self._operators.comm.rank == 0:
            vectors = zip(rows, read_vectors([(self._path, row) for row in rows]), strict=True)
            # With scattered phases, the real and imaginary parts hold two copies of a mode.
            parts = (np.exp(1j * row**2) * x[self._places] for row, x in vectors)
            whole = self._transfer(reduce(np.add, parts))
        return self._operators.products(self._operators.scatter_coefficients(whole)[:, None]).mass
