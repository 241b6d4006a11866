"""riga modes, riga info"""

import json
import sys
from argparse import Namespace
from pathlib import Path

from riga_mpi.errors import print_warnings
from riga_mpi.results.result import Result, checkpoint_of, open_result
from riga_mpi.results.wording import fact_lines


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
    table = open_and_warn(options.result).table
    rows = list(zip(*(column.tolist() for column in table.values()), strict=True))
    if options.csv:
        print("\n".join([",".join(table), *(",".join(map(repr, row)) for row in rows)]))
        return
    widths, formats = (
        (4, 17, 17, 17, 13, 11, 14),
        ("d", ".11g", ".11g", ".11g", ".7g", ".6g", ".1e"),
    )
    print(*(f"{name:>{width}}" for name, width in zip(table, widths, strict=True)))
    for row in rows:
        print(
            *(
                f"{value:>{width}{form}}"
                for value, width, form in zip(row, widths, formats, strict=True)
            )
        )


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
