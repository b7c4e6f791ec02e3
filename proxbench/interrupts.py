"""Reliable delivery of Ctrl-C as a `KeyboardInterrupt`.

Python raises the exception in whichever code runs next. Numba converts it to a `SystemError` when a
compiled loop returns, and a plugin or a library may catch it. The interrupt would then be lost or
recorded as a failed run, so this module records the signal itself.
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
    """Raise `KeyboardInterrupt` at the end of the `with` block if Ctrl-C was pressed during it.

    This happens even if the block caught the interrupt or raised another exception. Blocks may be
    nested. A signal handler that the user's program has installed is not replaced.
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
