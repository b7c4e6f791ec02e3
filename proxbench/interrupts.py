"""Makes sure that Ctrl-C arrives as a `KeyboardInterrupt`.

Python raises it in whatever code runs next. Numba turns it into a `SystemError` on the way out of a
compiled loop, and a plugin or a library may catch it. It would then be recorded as a failed run, or
be lost. So the signal itself is noted here.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

_interrupted = False


def _record_interrupt(*_: object) -> NoReturn:
    global _interrupted
    _interrupted = True
    raise KeyboardInterrupt


def raise_if_interrupted() -> None:
    """Raise `KeyboardInterrupt` if Ctrl-C has been pressed within `interruptible`."""
    if _interrupted:
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """End the block with a `KeyboardInterrupt` if Ctrl-C was pressed in it, however it ends.

    Blocks may be nested. A handler that the user's program has installed is left alone.
    """
    global _interrupted
    is_main_thread = threading.current_thread() is threading.main_thread()
    if installs := is_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _record_interrupt)
    try:
        yield
    finally:
        was_interrupted = _interrupted
        if installs:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _interrupted = False
        if was_interrupted:
            raise KeyboardInterrupt from None
