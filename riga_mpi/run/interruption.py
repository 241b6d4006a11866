"""Stopping at once, in work that has nothing to save and no other rank to agree with."""

import signal
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from riga_mpi.errors import StoppedError
from riga_mpi.run.stopping import StopRequest

_Value = TypeVar("_Value")


def raise_if_stopped(stop: StopRequest) -> None:
    if stop.reason:
        raise StoppedError(f"stopped by {stop.reason} while reading the input; run it again")


def interruptible(stop: StopRequest, action: Callable[[], _Value]) -> _Value:
    """A signal that `stop` listens for ends the action, even in a parser or a blocked read."""
    handlers: dict[int, Any] = {
        number: handler
        for number in signal.valid_signals()
        if getattr(handler := signal.getsignal(number), "__self__", None) is stop
    }

    def interrupt(number: int, frame: FrameType | None) -> None:
        handlers[number](number, frame)
        raise_if_stopped(stop)

    try:
        for number in handlers:
            signal.signal(number, interrupt)
        return action()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
