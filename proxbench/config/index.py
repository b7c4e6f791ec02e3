"""The index of the shipped configs, from what each says under `about`.

`proxbench list`, `proxbench papers`, the report and the manual's list all read it. A config with no
`about` has been outdone by another. It is in none of those, but its name keeps working.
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
"""The heading of each, and its parts in its own order."""

FURTHER = "Further"
"""The part of a config that repeats none of its paper's."""


class About(Options):
    paper: str = "none"
    part: str = FURTHER
    minutes: Positive = 1.0
    """How long it takes on one recent core, with the kernels compiled and the data fetched."""
    estimated: bool = False
    """Whether that time comes from smaller runs, and not from a run of the config itself."""
    programme: Literal["quick", "full"] | None = None
    """The form of `proxbench papers` from which on it is run."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if self.paper not in PAPERS:
            raise ValueError(unknown("paper", self.paper, PAPERS))
        if self.part not in (parts := [*PAPERS[self.paper][1], FURTHER]):
            raise ValueError(unknown("part", self.part, parts))
        return self

    @property
    def duration(self) -> str:
        """Such as `20 s`, or `2 h?` for an estimate."""
        size, unit = (1 / 60, "s") if self.minutes < 1 else (1, "min")
        size, unit = (60, "h") if self.minutes >= 90 else (size, unit)
        return f"{self.minutes / size:.0f} {unit}{'?' if self.estimated else ''}"


class Indexed(NamedTuple):
    name: str
    path: Path
    description: str
    about: About
    data: list[str]
    """The named sets that it reads."""

    @property
    def needs(self) -> str:
        return ", ".join(self.data) or "generated data"


def config_index() -> dict[str, list[Indexed]]:
    """Under each paper's heading, in the order of the paper."""
    configs = ((name, path, _read(path)) for name, path in sorted(shipped_configs().items()))
    entries = [_indexed(name, path, config) for name, path, config in configs if "about" in config]
    return {
        heading: [
            entry
            for part in (*parts, FURTHER)
            for entry in entries
            if (entry.about.paper, entry.about.part) == (paper, part)
        ]
        for paper, (heading, parts) in PAPERS.items()
    }


def _indexed(name: str, path: Path, config: Any) -> Indexed:
    base = config
    while "data" not in base and "problems" not in base:
        base = _read(find_config(base["extends"], path))
    data = [word for word in _words([base.get("data"), base.get("problems")]) if word in CATALOG]
    about = validated(About, config["about"])
    return Indexed(name, path, config.get("description", ""), about, list(dict.fromkeys(data)))


def _read(path: Path) -> Any:
    """Our own files need none of a config's checks, and libyaml reads them ten times as fast."""
    return yaml.load(path.read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader))


def _words(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _words(item)
    else:
        yield value
