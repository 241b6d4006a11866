"""riga solve"""

import ctypes
import gc
import sys
from argparse import Namespace
from functools import partial
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path

from riga_mpi.api import collective
from riga_mpi.errors import InputError
from riga_mpi.parallel import runtime
from riga_mpi.run.interruption import interruptible

# SciPy names every part of NumPy as it loads; these are slow to import, and no run uses them.
_NAMED_BY_SCIPY = ("numpy.f2py", "numpy.testing", "numpy.fft")


def start_libraries(options: Namespace) -> None:
    # SLEPc users know MUMPS's options under the spectral transformation's prefix.
    runtime.start([word.replace("-st_mat_mumps_", "-mat_mumps_") for word in options.petsc_options])
    # MPI or PETSc may have put in signal handlers of their own.
    options.stop.listen()


def _is_used(name: str) -> bool:
    from petsc4py import PETSc

    database = PETSc.Options()
    if hasattr(database, "used"):
        return bool(database.used(name))
    # Older petsc4py does not wrap this function of the library that it is linked to.
    used = ctypes.c_int()
    ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def _unused(petsc_options: list[str]) -> list[str]:
    names = [
        word.replace("-st_mat_", "-mat_")
        for word in petsc_options
        if word[:1] == "-" and word[1:2].isalpha()
    ]
    asked = (
        name for name in names if not name.startswith(("-log_", "-options_", "-memory_", "-malloc"))
    )
    return [name for name in asked if not _is_used(name[1:])]


def _defer(name: str) -> None:
    """Let the module `name` load when it is first used, rather than when it is first named."""
    spec = None if name in sys.modules else find_spec(name)
    if spec and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        parent, _, child = name.rpartition(".")
        setattr(sys.modules[parent], child, module)


def solve(options: Namespace) -> None:
    # Imports make objects that live to the end; collecting among them is a tenth of a small run.
    gc.disable()
    try:
        start_libraries(options)
        for name in _NAMED_BY_SCIPY:
            _defer(name)
        import_module("riga_mpi.run.driver")
    finally:
        gc.freeze()
        gc.enable()
    from riga_mpi.job.reading import load_job, parse_settings
    from riga_mpi.parallel.failure import on_first_rank
    from riga_mpi.run.driver import run

    output = options.output or Path(options.job.stem + ".h5")
    with collective(None) as comm:
        read = partial(load_job, options.job, parse_settings(options.set))
        job = on_first_rank(comm, lambda: interruptible(options.stop, read))
        inputs = [options.job, *([Path(job.domain.geometry)] if job.domain.geometry else [])]
        if output.resolve() in [path.resolve() for path in inputs]:
            raise InputError(f"the output {output} is an input of this job; choose another")
        run(job, output, comm, options.resume, options.force, options.quiet, options.stop)
        if comm.rank == 0 and (unused := _unused(options.petsc_options)):
            print(f"riga: warning: PETSc did not use {' '.join(unused)}", file=sys.stderr)
