"""What the commands need to know of standard output."""

import shutil
import sys


def terminal_width() -> int | None:
    """None when the output is piped, and then nothing is cut to fit."""
    return max(shutil.get_terminal_size().columns, 20) if sys.stdout.isatty() else None
