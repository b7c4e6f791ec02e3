"""The pages on the three papers, which are written from the committed records alone."""

import re
from pathlib import Path

from proxbench.config.document import shipped_configs

from . import ipn, irpn, sepqn  # noqa: F401  # each adds its tables
from .commands import with_commands
from .tables import rewritten

RECORDS = Path("results/replication")
PAGES = Path("docs/reproduction")
FIGURES = PAGES / "figures"


def configs_on_the_pages() -> list[str]:
    """A page names in backticks each config that it draws on, and no other."""
    text = "".join(page.read_text("utf-8") for page in sorted(PAGES.glob("*.md")))
    named = re.findall(r"(?:`|<!-- shows: \w+ )([\w-]+)", text)
    return [name for name in dict.fromkeys(named) if name in shipped_configs()]


def pages(figures: Path) -> dict[Path, str]:
    """The new text of each page. Its figures replace those in the folder `figures`."""
    for old in figures.glob("*.png"):
        old.unlink()
    return {
        page: with_commands(rewritten(page.read_text("utf-8"), RECORDS), RECORDS, figures)
        for page in sorted(PAGES.glob("*.md"))
    }
