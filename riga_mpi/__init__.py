"""Damped modes of electromagnetic and acoustic cavities by refined isogeometric analysis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riga_mpi.errors import IncompleteError, InputError, RigaError, StoppedError
from riga_mpi.version import __version__ as __version__

if TYPE_CHECKING:
    from riga_mpi.api import assemble, solve
    from riga_mpi.job.reading import load_job
    from riga_mpi.results.result import Result, open_result

__all__ = [
    "IncompleteError",
    "InputError",
    "Result",
    "RigaError",
    "StoppedError",
    "assemble",
    "load_job",
    "open_result",
    "solve",
]

# Loaded on first use: the command line must limit BLAS threads before NumPy starts them.
_HOMES = {
    "Result": "results.result",
    "assemble": "api",
    "load_job": "job.reading",
    "open_result": "results.result",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'riga_mpi' has no attribute {name!r}")
    return getattr(import_module(f"riga_mpi.{_HOMES[name]}"), name)
