"""Standard error, where progress goes. Warnings go through `logging`."""

import logging

from rich.console import Console

console = Console(stderr=True, markup=False, highlight=False, emoji=False)
log = logging.getLogger("proxbench")


def say(message: str) -> None:
    """Print a line above any progress bar, leaving the wrapping to the terminal."""
    console.print(message, soft_wrap=True)
