"""Usage: python -m scripts.manual [RESULTS]"""

import sys
from pathlib import Path

from . import index, reproduction, speed, tables  # noqa: F401  # each adds its tables

DOCS = Path(__file__).parents[2] / "docs"


def pages_from(results: Path) -> dict[Path, str]:
    """The new text of each page that has a part which is written here."""

    def page(name: str) -> str:
        return tables.rewritten((DOCS / name).read_text("utf-8"), results)

    return {
        DOCS / "reproduction.md": page("reproduction.md"),
        DOCS / "speed.md": speed.with_summary(page("speed.md")),
        DOCS / "shipped.md": index.with_index(page("shipped.md")),
    }


if __name__ == "__main__":
    pages = pages_from(Path(sys.argv[1] if len(sys.argv) > 1 else "results"))
    for path, text in pages.items():
        path.write_text(text, "utf-8")
    speed.draw_leads(pages[DOCS / "speed.md"], DOCS / "speed.png")
