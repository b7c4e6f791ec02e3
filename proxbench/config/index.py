"""The index of the shipped configs, built from the `about` section of each.

`proxbench list`, `proxbench papers`, the HTML report and the manual all use this index. A config
with no `about` section has been superseded. It is not indexed, but can still be run by name.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import yaml
from pydantic import model_validator

from proxbench.config.document import find_config, shipped_configs
from proxbench.data.catalog import CATALOG
from proxbench.errors import unknown
from proxbench.options import Options, Positive, validated

PAPERS = {
    "irpn": ("IRPN: Yue, Zhou and So", ["Fact 3", "Table 2", "Table 3", "Table 4", "Figure 2"]),
    "ipn": ("IPN: Zhu", ["Figure 1", "Figure 2", "Table 2", "Table 3"]),
    "sepqn": (
        "SEP-QN: Zhao and Zhang",
        ["Section 2.2", "Section 2.3", "Theorem 9", "Figure 1", "Figure 2", "Table 2"],
    ),
    "none": ("proxbench's own", ["First look", "Speed"]),
}
"""The heading of each paper, and the paper's tables, figures and sections in their order."""

FURTHER = "Further"
"""The value of `about.part` for a config that reproduces no specific part of its paper."""


class About(Options):
    """A config's `about` section: the part of a paper that it reproduces, and its running time."""

    paper: str = "none"
    part: str = FURTHER
    minutes: Positive = 1.0
    """The running time on one recent core, excluding compilation and downloads."""
    estimated: bool = False
    """Whether `minutes` was extrapolated from smaller runs instead of being measured."""
    programme: Literal["quick", "full"] | None = None
    """The smallest suite of `proxbench papers` that includes the config.

    A `quick` config is always run, and a `full` config is run only with `--full`.
    """

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.paper not in PAPERS:
            raise ValueError(unknown("paper", self.paper, PAPERS))
        if self.part not in (parts := [*PAPERS[self.paper][1], FURTHER]):
            raise ValueError(unknown("part", self.part, parts))
        return self

    @property
    def duration(self) -> str:
        """The running time as text, such as `20 s`. An estimate has a question mark: `2 h?`."""
        size, unit = (1 / 60, "s") if self.minutes < 1 else (1, "min")
        size, unit = (60, "h") if self.minutes >= 90 else (size, unit)
        return f"{self.minutes / size:.0f} {unit}{'?' if self.estimated else ''}"


class Indexed(NamedTuple):
    """The index entry of one shipped config."""

    name: str
    path: Path
    description: str
    about: About
    data: list[str]
    """The named data sets that the config reads."""

    @property
    def needs(self) -> str:
        """The config's data sets as text, or `generated data` if it reads no named set."""
        return ", ".join(self.data) or "generated data"


def config_index() -> dict[str, list[Indexed]]:
    """Return the shipped configs under each paper's heading, in the order of that paper."""
    configs = ((name, path, _read(path)) for name, path in sorted(shipped_configs().items()))
    entries = [
        _index_entry(name, path, config) for name, path, config in configs if "about" in config
    ]
    return {
        heading: [
            entry
            for part in (*parts, FURTHER)
            for entry in entries
            if (entry.about.paper, entry.about.part) == (paper, part)
        ]
        for paper, (heading, parts) in PAPERS.items()
    }


def _index_entry(name: str, path: Path, config: Any) -> Indexed:
    base = config
    while "data" not in base and "problems" not in base:
        base = _read(find_config(base["extends"], path))
    data = [word for word in _scalars([base.get("data"), base.get("problems")]) if word in CATALOG]
    about = validated(About, config["about"])
    return Indexed(name, path, config.get("description", ""), about, list(dict.fromkeys(data)))


def _read(path: Path) -> Any:
    """Read a shipped config without validating it, with every scalar as a string.

    This allows the use of libyaml, which is ten times as fast as the reader for users' configs.
    """
    return yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))


def _scalars(value: Any) -> Iterator[Any]:
    """Yield every scalar value in nested dicts and lists."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _scalars(item)
    else:
        yield value
