"""riga example, riga plan, riga script"""

import json
import sys
from argparse import Namespace
from pathlib import Path

from riga_mpi.errors import InputError
from riga_mpi.job.examples import example_list, example_text


def example(options: Namespace) -> None:
    print(example_text(options.name).rstrip() if options.name else example_list())


def _plan(options: Namespace, ranks: int, memory_per_rank: float) -> dict:
    from riga_mpi.cli.overview import overview
    from riga_mpi.cost import plan as planning
    from riga_mpi.cost.machine import slowness
    from riga_mpi.cost.preparation import prepare
    from riga_mpi.diagnosis.checks import job_warnings
    from riga_mpi.errors import print_warnings
    from riga_mpi.job.reading import load_job, parse_settings

    prepared = prepare(load_job(options.job, parse_settings(options.set)))
    print_warnings(job_warnings(prepared.job, prepared.cavity))
    costs = planning.plan(prepared, ranks, memory_per_rank, 1.0 if options.site else slowness())
    return costs | {"cavity": overview(prepared.job, prepared.cavity)}


def plan(options: Namespace) -> None:
    from riga_mpi.cli.overview import overview_text
    from riga_mpi.cluster.site import load_site
    from riga_mpi.cost.plan import plan_text
    from riga_mpi.parallel.runtime import node_memory

    memory = node_memory() / options.ranks
    if options.site:
        site = load_site(options.site)
        memory = 2**30 * site.memory_per_node_gib / min(options.ranks, site.cores_per_node)
    facts = _plan(options, options.ranks, memory)
    if options.json:
        print(json.dumps(facts, indent=2))
    else:
        print(overview_text(facts["cavity"]), plan_text(facts), sep="\n")


def _as_argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)


def script(options: Namespace) -> None:
    from riga_mpi.cluster.site import load_site
    from riga_mpi.cluster.slurm import Allocation, batch_script
    from riga_mpi.job.reading import parse_settings
    from riga_mpi.studies.sweep import is_study, load_cases
    from riga_mpi.text import amount

    site = load_site(options.site)
    site = site.model_copy(
        update={name: value for name in ("account", "queue") if (value := getattr(options, name))}
    )
    per_node = options.ranks_per_node or site.cores_per_node
    if per_node > site.cores_per_node:
        raise InputError(f"--ranks-per-node: this site's nodes have {site.cores_per_node} cores")
    if is_study(options.job):
        cases = len(load_cases(options.job, options.full, parse_settings(options.set)))
        command, suffix, flags = "study", ".csv", ["--full"] * options.full
    else:
        cases, command, suffix, flags = 0, "solve", ".h5", ["--resume"]
        facts = _plan(
            options, options.nodes * per_node, 2**30 * site.memory_per_node_gib / per_node
        )
        if not facts["fits"]:
            print(
                f"riga: warning: a rank needs about {amount(facts['memory_per_rank'])} and has "
                f"{amount(facts['memory_available'])}; raise --nodes, or lower --ranks-per-node",
                file=sys.stderr,
            )
    output = options.output or Path(options.job.stem + suffix)
    arguments = [command, _as_argument(options.job), "-o", _as_argument(output), *flags]
    arguments += ["--set", *options.set] if options.set else []
    arguments += ["--", *options.petsc_options] if options.petsc_options and not cases else []
    allocation = Allocation(
        options.name or options.job.stem, options.nodes, per_node, options.time, cases
    )
    print(batch_script(site, allocation, arguments), end="")
