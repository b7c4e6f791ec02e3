"""Standard error, where progress goes. Warnings go through `logging`.

What the commands need to know of standard output.
"""

import logging
import shutil
import sys

from rich.console import Console

# In a notebook too: rich would otherwise make each line a block of HTML.
console = Console(stderr=True, force_jupyter=False, markup=False, highlight=False, emoji=False)
log = logging.getLogger("proxbench")


def say(message: str) -> None:
    """Print a line above any progress bar, leaving the wrapping to the terminal."""
    console.print(message, soft_wrap=True)


def terminal_width() -> int | None:
    """None when the output is piped, and then nothing is cut to fit."""
    return max(shutil.get_terminal_size().columns, 20) if sys.stdout.isatty() else None
