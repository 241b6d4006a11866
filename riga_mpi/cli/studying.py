"""riga study"""

from argparse import Namespace
from pathlib import Path

from riga_mpi.api import collective
from riga_mpi.cli.solving import start_libraries
from riga_mpi.errors import InputError
from riga_mpi.run.interruption import interruptible, raise_if_stopped


def study(options: Namespace) -> None:
    start_libraries(options)
    from riga_mpi.job.reading import load_job, parse_settings
    from riga_mpi.job.schema import Job
    from riga_mpi.parallel.failure import on_first_rank
    from riga_mpi.studies.runner import Runner
    from riga_mpi.studies.sweep import Case, load_cases

    def read_job() -> Job:
        return load_job(options.job, parse_settings(options.set))

    def read_cases() -> list[Case]:
        raise_if_stopped(options.stop)
        return load_cases(options.job, options.full, parse_settings(options.set))

    output = options.output or Path(options.job.stem + ".csv")
    with collective(None) as comm:
        if options.convergence:
            job = on_first_rank(comm, lambda: interruptible(options.stop, read_job))
            Runner(comm, output, options.stop, options.force).convergence(job)
            return
        cases = on_first_rank(comm, lambda: interruptible(options.stop, read_cases))
        if options.case and options.case > len(cases):
            raise InputError(f"--case {options.case}: the study has cases 1 to {len(cases)}")
        if not options.list:
            chosen = [cases[options.case - 1]] if options.case else cases
            Runner(comm, output, options.stop, options.force).sweep(cases, chosen)
        elif comm.rank == 0:
            print("\n".join(f"{case.number:>4}  {case}" for case in cases))
