"""The tables of docs/shipped.md, generated from each config's `description` and `about` keys."""

import pandas as pd

from proxbench.config.index import config_index

from .tables import as_markdown

START = "<!-- index -->\n"


def with_index(page: str) -> str:
    """Return a page's text with everything after the index marker replaced by the config tables."""
    sections = []
    for heading, entries in config_index().items():
        rows = {
            f"`{each.name}`": [each.about.part, each.description, each.needs, each.about.duration]
            for each in entries
        }
        columns = ["part", "description", "data", "time"]
        frame = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("config")
        sections.append(f"\n## {heading}\n\n{as_markdown(frame, 'left')}\n")
    return page.partition(START)[0] + START + "".join(sections)
