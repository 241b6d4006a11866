"""What the commands read and write."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from riga_mpi.cli.reading import open_and_warn
from riga_mpi.errors import InputError
from riga_post.modes import Modes

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def mode_numbers(words: Sequence[str], count: int, check: Callable[[int], None]) -> list[int]:
    """The numbers in lists such as 1-6,9 or all. `check` refuses one that is out of range."""
    numbers: list[int] = []
    for word in ",".join(words).lower().replace(" ", "").split(","):
        span = re.fullmatch(r"(-?\d+)(?:-(\d+))?", f"1-{max(count, 1)}" if word == "all" else word)
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise InputError(
                f"--mode: '{word}' is no mode number or range; write it like 1-6,9 or all"
            )
        first, last = int(span[1]), int(span[2] or span[1])
        check(first)
        check(last)
        numbers += range(first, last + 1)
    return list(dict.fromkeys(numbers))


def open_chosen(options: argparse.Namespace, default: str = "1") -> tuple[Modes, list[int]]:
    modes = Modes(open_and_warn(options.source))
    return modes, mode_numbers(options.mode or [default], len(modes), modes.result.check_mode)


def only_one(numbers: list[int], what: str) -> int:
    if len(numbers) > 1:
        raise InputError(f"--mode: {what} takes one mode; give one number")
    return numbers[0]


@contextmanager
def output_file(
    options: argparse.Namespace, suffixes: Sequence[str], tag: str = ""
) -> Iterator[Path]:
    """A partial file that takes the output's name once it is whole."""
    path = options.output = options.output or Path(options.source.stem + tag + suffixes[0])
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output {path} must end in one of {', '.join(suffixes)}")
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix.lower()}")
    try:
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; choose an existing, writable folder"
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    print(f"wrote {path}", file=sys.stderr)
