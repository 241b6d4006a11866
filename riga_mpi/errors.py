"""Failures that users can act on, each with the exit status it gives; and warnings."""

import difflib
import os
import sys
import traceback
from collections.abc import Iterable

UNEXPECTED_STATUS = 1


class RigaError(Exception):
    """A failure whose message names the cause and the mend."""

    exit_status = 2


class InputError(RigaError):
    """A bad job, geometry, result file, argument or installation."""


class OversizeError(InputError):
    """A mesh is too large for the memory or the indices."""


class RoundingError(InputError):
    """A mesh is so fine somewhere that rounding spoils its matrices."""


class IncompleteError(RigaError):
    """Too few modes, inaccurate ones, or a failed verification. What was found is saved."""

    exit_status = 3


class StoppedError(RigaError):
    """A signal or the wall-time limit ended the run; its checkpoint can be resumed."""

    exit_status = 4


def describe(error: BaseException, program: str = "riga") -> str:
    """The one message for an error. RIGA_TRACEBACK=1 adds where it arose."""
    # An error in one of SLEPc's callbacks comes wrapped in the library's own.
    cause = error
    while type(cause).__name__ in ("SystemError", "Error") and (
        cause.__cause__ or cause.__context__
    ):
        cause = cause.__cause__ or cause.__context__ or cause
    if isinstance(error, RigaError):
        return f"{program}: {'' if isinstance(error, StoppedError) else 'error: '}{error}"
    if isinstance(cause, MemoryError):
        return (
            f"{program}: error: out of memory; use more nodes or a coarser mesh (see `riga plan`)"
        )
    if os.environ.get("RIGA_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    reason = " ".join(f"{type(cause).__name__}: {cause}".split())
    return f"{program}: unexpected error: {reason} (RIGA_TRACEBACK=1 shows where)"


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known name that a mistyped one resembles, if there is one."""
    return next(iter(difflib.get_close_matches(word, list(known), n=1)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for a mistyped name: the closest known one, or else all of them."""
    names = list(known)
    close = closest(word, names)
    return f"did you mean '{close}'?" if close else f"choose from {', '.join(names)}"


def print_warnings(warnings: Iterable[str]) -> None:
    """One line each on standard error."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr, flush=True)
