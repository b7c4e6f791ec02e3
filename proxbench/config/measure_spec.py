"""The `measures` of a config: a user's functions of a problem and an x."""

from pathlib import Path
from typing import Any

from proxbench.errors import InputError
from proxbench.measures import check_name
from proxbench.options import OptionError
from proxbench.plugins import PluginCall, is_plugin

OwnMeasures = tuple[tuple[str, PluginCall], ...]
"""Each with its name."""


def parse_measures(section: Any, folder: Path) -> OwnMeasures:
    """All are taken of every run, so a list among their options is one value and no grid."""
    if not isinstance(section, dict) or isinstance(section.get("plugin"), str):
        example = "{isnr: {plugin: mine.py:isnr}}"
        raise OptionError(("measures",), f"expected a name for each, as in {example}")
    return tuple((name, _call(name, entry, folder)) for name, entry in section.items())


def _call(name: str, entry: Any, folder: Path) -> PluginCall:
    place = "measures", name
    try:
        check_name(name)
    except InputError as error:
        raise OptionError(place, str(error)) from None
    if not is_plugin(entry):
        raise OptionError(place, f"expected {{plugin: FILE.py:FUNCTION}}, got {entry!r}")
    return PluginCall.parse(entry, folder, place, 2, (), is_seeded=True)[0]
