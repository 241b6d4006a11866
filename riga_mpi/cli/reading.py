"""riga modes, riga info"""

import json
import sys
from argparse import Namespace
from pathlib import Path

from riga_mpi.errors import print_warnings
from riga_mpi.results.result import Result, checkpoint_of, open_result
from riga_mpi.results.wording import fact_lines

# The width and format of the columns that hold no whole numbers.
_LAYOUTS = dict.fromkeys(("real", "imag", "frequency_hz"), (17, ".11g")) | {
    "decay_rate": (13, ".7g"),
    "q_factor": (11, ".6g"),
    "backward_error": (14, ".1e"),
}


def open_and_warn(path: Path) -> Result:
    """Open a result, and say on standard error what it lacks and what its run warned of."""
    result = open_result(path)
    if not result.info["finished"]:
        print(
            f"note: this run is unfinished, with {len(result)} modes so far; "
            "`riga solve --resume` goes on",
            file=sys.stderr,
        )
    elif result.info["shortfall"]:
        print(f"note: this result is incomplete: {result.info['shortfall']}", file=sys.stderr)
    if result.info["finished"] and checkpoint_of(path).is_dir():
        print(f"note: a later, unfinished run is in {checkpoint_of(path)}", file=sys.stderr)
    print_warnings(result.info["warnings"])
    return result


def modes(options: Namespace) -> None:
    result = open_and_warn(options.result)
    table = result.table if options.csv else result.shown_table
    rows = list(zip(*(column.tolist() for column in table.values()), strict=True))
    if options.csv:
        print("\n".join([",".join(table), *(",".join(map(repr, row)) for row in rows)]))
        return
    layouts = [_LAYOUTS.get(name, (len(name), "d")) for name in table]
    print(*(f"{name:>{width}}" for name, (width, _) in zip(table, layouts, strict=True)))
    for row in rows:
        print(*(f"{x:>{width}{form}}" for x, (width, form) in zip(row, layouts, strict=True)))


def info(options: Namespace) -> None:
    result = open_and_warn(options.result)
    if options.json:
        print(json.dumps(result.info, indent=2))
        return
    for name, text in fact_lines(result).items():
        print(f"{name:<14}{text}")
    if result.info["seconds"]:
        print(f"\n{'phase':<20}{'seconds':>10}{'calls':>10}{'Gflop':>10}")
    for phase, seconds in sorted(result.info["seconds"].items(), key=lambda item: -item[1]):
        calls, flops = (result.info.get(name, {}).get(phase) for name in ("calls", "flops"))
        work = f"{flops / 1e9:.2f}" if flops else ""
        print(f"{phase:<20}{seconds:>10.2f}{calls or '':>10}{work:>10}")
