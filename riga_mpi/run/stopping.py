"""Signals and the wall-time limit, turned into a request that ranks agree on."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopRequest:
    """Whether this process was told to stop, or has run past `wall_time` seconds."""

    def __init__(self) -> None:
        self._signal = ""
        self._started = time.monotonic()
        self.wall_time: float | None = None

    @property
    def reason(self) -> str:
        """Empty until this process is asked to stop."""
        late = self.wall_time is not None and time.monotonic() - self._started > self.wall_time
        return self._signal or ("the wall-time limit" if late else "")

    def _receive(self, number: int, _: FrameType | None) -> None:
        self._signal = signal.Signals(number).name
        if number == signal.SIGINT:
            # A second Ctrl-C need not wait for a long factorization.
            signal.signal(number, signal.SIG_DFL)

    def listen(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                signal.signal(number, self._receive)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Give the signals back to the caller's handlers afterward."""
        before = [signal.getsignal(number) for number in _SIGNALS]
        self.listen()
        try:
            yield
        finally:
            if threading.current_thread() is threading.main_thread():
                for number, handler in zip(_SIGNALS, before, strict=True):
                    signal.signal(number, signal.SIG_DFL if handler is None else handler)
