"""Geometry files: which reader takes which."""

from collections.abc import Callable
from pathlib import Path

from riga_mpi.geometry.domain import Domain
from riga_mpi.geometry.geopdes import read_geopdes

# By suffix, in lower case. A reader raises InputError, naming the file, the place and the mend.
READERS: dict[str, Callable[[Path], Domain]] = {".txt": read_geopdes}


def read_geometry(path: Path, scale: float) -> Domain:
    """The domain in metres, given the metres per unit of the file."""
    # GeoPDEs' files have no suffix of their own, so its reader also takes any that is not listed.
    return READERS.get(path.suffix.lower(), read_geopdes)(path).scaled(scale)
