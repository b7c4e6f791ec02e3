"""Terminal output: progress messages on standard error, and the logger for warnings."""

import logging
import shutil
import sys

from rich.console import Console

# Without force_jupyter=False, rich would show each line in a notebook as a block of HTML.
console = Console(stderr=True, force_jupyter=False, markup=False, highlight=False, emoji=False)
log = logging.getLogger("proxbench")


def say(message: str) -> None:
    """Print a line above any progress bar, leaving the wrapping to the terminal."""
    console.print(message, soft_wrap=True)


def terminal_width() -> int | None:
    """Return the terminal's width in characters, or None if standard output is not a terminal."""
    return max(shutil.get_terminal_size().columns, 20) if sys.stdout.isatty() else None
