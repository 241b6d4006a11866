"""riga modes, riga info"""

import json
import sys
from argparse import Namespace
from pathlib import Path

import tomli_w

from riga_mpi.errors import print_warnings
from riga_mpi.results.digits import mode_texts
from riga_mpi.results.result import Result, checkpoint_of, open_result
from riga_mpi.results.wording import fact_lines

# The widths of the columns that need more than their names.
_WIDTHS = {"real": 17, "imag": 17, "frequency_hz": 17, "decay_rate": 13, "q_factor": 11}
_LEVEL_LINE = "{:<6}{degree:>7}{dofs:>13,}{modes:>7}{error:>9.1e}{q_error:>9.1e}{seconds:>9.1f}"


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
    if options.csv:
        rows = zip(*(column.tolist() for column in result.table.values()), strict=True)
        print("\n".join([",".join(result.table), *(",".join(map(repr, row)) for row in rows)]))
        return
    texts = mode_texts(result)
    widths = [_WIDTHS.get(name, len(name)) for name in texts]
    for row in [texts, *zip(*texts.values(), strict=True)]:
        print(*(text.rjust(width) for text, width in zip(row, widths, strict=True)))


def info(options: Namespace) -> None:
    result = open_and_warn(options.result)
    if options.json:
        print(json.dumps(result.info, indent=2))
        return
    if options.mesh:
        print(tomli_w.dumps({"mesh": result.info["job"]["mesh"]}), end="")
        return
    for name, text in fact_lines(result).items():
        print(f"{name:<14}{text}")
    if levels := result.info["levels"]:
        print("\nlevel  degree     unknowns  modes    error  Q error  seconds")
        for number, level in enumerate(levels, start=1):
            print(_LEVEL_LINE.format(number, **level))
    if result.info["seconds"]:
        print(f"\n{'phase':<20}{'seconds':>10}{'calls':>10}{'Gflop':>10}")
    for phase, seconds in sorted(result.info["seconds"].items(), key=lambda item: -item[1]):
        calls, flops = (result.info.get(name, {}).get(phase) for name in ("calls", "flops"))
        work = f"{flops / 1e9:.2f}" if flops else ""
        print(f"{phase:<20}{seconds:>10.2f}{calls or '':>10}{work:>10}")
