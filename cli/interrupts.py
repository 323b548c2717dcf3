"""Ctrl-C and its kin, noted for a command to act on when it is safe to."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


def heeded_signals() -> list[signal.Signals]:
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    # Under nohup a hang-up is meant to be ignored.
    return [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether one has come."""
    received: list[int] = []
    before = {
        n: signal.signal(n, lambda number, _: received.append(number)) for n in heeded_signals()
    }
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
