"""The types of keys that have a unit."""

from riga_mpi.job.tables import Table, key
from riga_mpi.physics.keys import Positive

# In a ScaledTable and the tables inside it, these count in units of its `scale`.
Length = Positive
Coordinate = float


class ScaledTable(Table):
    """A table whose lengths and coordinates are multiples of `scale`."""

    scale: Positive | None = key("Metres per unit of the geometry file; 1 if left out.")
