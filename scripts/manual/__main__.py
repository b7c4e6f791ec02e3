"""Write the generated parts of the manual.

Usage: python -m scripts.manual [RESULTS]

RESULTS is the folder with the runs behind the speed page. The reproduction pages are written from
the records in results/replication.
"""

import sys
from pathlib import Path

from . import api, index, reproduction, speed, tables

DOCS = Path(__file__).parents[2] / "docs"


def pages_from(results: Path) -> dict[Path, str]:
    """Return the new text of the speed page, the list of configs and the API reference."""

    def page(name: str) -> str:
        return tables.rewritten((DOCS / name).read_text("utf-8"), results)

    return {
        DOCS / "speed.md": speed.with_summary(page("speed.md")),
        DOCS / "shipped.md": index.with_index(page("shipped.md")),
        DOCS / "api.md": api.with_reference(page("api.md")),
    }


if __name__ == "__main__":
    pages = pages_from(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
    for path, text in (pages | reproduction.pages(reproduction.FIGURES)).items():
        path.write_text(text, "utf-8")
    speed.draw_speedups(pages[DOCS / "speed.md"], DOCS / "speed.png")
