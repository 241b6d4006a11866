"""Slurm batch scripts that stop before the time limit and requeue themselves."""

import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from riga_mpi.cluster.site import Site
from riga_mpi.errors import InputError
from riga_mpi.parallel.launcher import THREAD_VARIABLES

_WARNING_SECONDS = 300
_MOST_REQUEUES = 20

_RUN = """\
# Slurm signals this shell before the limit; the ranks then stop with their slices saved.
warned=
trap 'warned=1; kill -USR1 "$launcher" 2>/dev/null' USR1

{command} &
launcher=$!
# A signal interrupts wait, so wait until the launcher has really gone.
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
wait "$launcher"
status=$?

if [ "$status" -ne 0 ] && {{ [ "$status" -eq 4 ] || [ -n "$warned" ]; }}; then
    if [ -n "${{SLURM_JOB_ID:-}}" ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt {most} ]; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit "$status"
"""


@dataclass(frozen=True)
class Allocation:
    name: str
    nodes: int
    ranks_per_node: int
    time: str
    array_size: int = 0


def limit_seconds(time: str) -> int:
    """The seconds in a Slurm time: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", time)
    if not match:
        raise InputError(f"--time: '{time}' is not a Slurm time; write it like 02:00:00")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(
        part * unit for part, unit in zip(parts, units, strict=False)
    )


def _directive(option: str, value: object) -> str:
    text = str(value)
    if not text.isprintable():
        raise InputError(f"the {option} {text!r} has a line break or control character; remove it")
    # sbatch has its own quoting: no expansion, and a backslash before any special character.
    if not re.fullmatch(r"[\w.:@%+/-]+", text):
        text = '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
    return f"#SBATCH --{option}={text}"


def batch_script(site: Site, allocation: Allocation, arguments: Sequence[str]) -> str:
    """The text of a script that runs `riga` with these arguments; a job array adds its case."""
    warning = min(_WARNING_SECONDS, limit_seconds(allocation.time) // 2)
    options = {
        "job-name": allocation.name,
        "account": site.account,
        "partition" if site.queue_is_partition else "qos": site.queue,
        "nodes": allocation.nodes,
        "ntasks-per-node": allocation.ranks_per_node,
        "cpus-per-task": 1,
        "time": allocation.time,
        "array": allocation.array_size and f"1-{allocation.array_size}",
        "signal": warning and f"B:USR1@{warning}",
        "output": "riga-%A-%a.log" if allocation.array_size else "riga-%j.log",
        "open-mode": "append",
    }
    ranks = str(allocation.nodes * allocation.ranks_per_node)
    command = shlex.join(
        [*(word.replace("{ranks}", ranks) for word in site.launcher), "riga", *arguments]
    )
    if allocation.array_size:
        command += ' --case "$SLURM_ARRAY_TASK_ID"'
    lines = [
        "#!/bin/bash",
        *(_directive(option, value) for option, value in options.items() if value),
        "#SBATCH --exclusive",
        "#SBATCH --requeue",
        "# Quoted names are meant literally.",
        "# shellcheck disable=SC1003,SC1111,SC1112,SC2016,SC2088",
        "",
        *(f"module load {shlex.quote(module)} || exit 2" for module in site.modules),
        f'export PATH={shlex.quote((site.environment or sys.prefix) + "/bin")}:"$PATH"',
        "export " + " ".join(f"{name}=1" for name in THREAD_VARIABLES),
        "",
    ]
    return "\n".join([*lines, _RUN.format(command=command, most=_MOST_REQUEUES)])
