"""Usage: python -m scripts.manual [RESULTS]

RESULTS has the runs behind the speed page. The reproduction pages have records of their own.
"""

import sys
from pathlib import Path

from . import index, reproduction, speed, tables

DOCS = Path(__file__).parents[2] / "docs"


def pages_from(results: Path) -> dict[Path, str]:
    """The new text of the speed page and of the list of configs."""

    def page(name: str) -> str:
        return tables.rewritten((DOCS / name).read_text("utf-8"), results)

    return {
        DOCS / "speed.md": speed.with_summary(page("speed.md")),
        DOCS / "shipped.md": index.with_index(page("shipped.md")),
    }


if __name__ == "__main__":
    pages = pages_from(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
    for path, text in (pages | reproduction.pages(reproduction.FIGURES)).items():
        path.write_text(text, "utf-8")
    speed.draw_speedups(pages[DOCS / "speed.md"], DOCS / "speed.png")
