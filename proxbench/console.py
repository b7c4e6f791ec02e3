"""Standard error, where progress goes. Warnings go through `logging`."""

import logging

from rich.console import Console

# In a notebook too: rich would otherwise make each line a block of HTML.
console = Console(stderr=True, force_jupyter=False, markup=False, highlight=False, emoji=False)
log = logging.getLogger("proxbench")


def say(message: str) -> None:
    """Print a line above any progress bar, leaving the wrapping to the terminal."""
    console.print(message, soft_wrap=True)
