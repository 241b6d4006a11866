"""The table of modes."""

import numpy as np

from riga_mpi.arrays import Array
from riga_mpi.physics.base import Physics
from riga_mpi.physics.cavity import Cavity
from riga_mpi.physics.sectors import Polarization

COLUMNS = ("eigenvalue", "frequency_hz", "decay_rate", "q_factor", "backward_error")
ESTIMATES = ("estimated_error", "estimated_q_error")


def mode_table(physics: Physics, values: Array, errors: Array) -> dict[str, Array]:
    """The columns by name, from eigenvalues λ and their backward errors."""
    decay = 0.0 - values.real
    with np.errstate(divide="ignore"):
        quality = np.abs(values) / (2 * decay)
    columns = (physics.from_internal(values), values.imag / (2 * np.pi), decay, quality, errors)
    return dict(zip(COLUMNS, columns, strict=True))


def last_columns(cavity: Cavity, stored: dict[str, Array]) -> dict[str, Array]:
    """From the stored `sectors`, and any estimates; what a result does not have is NaN."""
    orders, polarizations = stored["sectors"].T
    absent = np.full(len(orders), np.nan)
    columns = {"azimuthal": orders if cavity.domain.is_revolved else absent}
    columns |= {name: stored.get(name, absent) for name in ESTIMATES}
    if cavity.is_section and cavity.physics.polarizations(3) > 1:
        columns["out_of_plane"] = (polarizations == Polarization.OUT_OF_PLANE).astype(int)
    return columns
