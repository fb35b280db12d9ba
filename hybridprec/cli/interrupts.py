"""Keep Ctrl-C away from work that must not be cut short."""

import contextlib
import signal
import threading
from collections.abc import Iterator

EXIT_INTERRUPTED = 130


@contextlib.contextmanager
def ctrl_c_held(then_raise: bool = False) -> Iterator[None]:
    """Ignore Ctrl-C in the block, or put it off until its end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    presses: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if presses and then_raise:
        signal.raise_signal(signal.SIGINT)
