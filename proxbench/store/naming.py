"""The labels of solvers and problems, which are built from their settings."""

from collections.abc import Mapping, Sequence
from typing import Any

TUNED = "tuned"
"""The text shown in a label for a tuned option, so that the label is independent of its value."""


def short(value: Any) -> str:
    """Format a value compactly, as it would be written in a config."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    if isinstance(value, list | tuple):
        return f"[{','.join(map(short, value))}]"
    return "none" if value is None else str(value)


def solver_label(name: str, options: Mapping[str, Any]) -> str:
    """Return a solver's name with its options, as in `irpn(c=0.001, rho=0)`."""
    listed = ", ".join(f"{key}={short(value)}" for key, value in sorted(options.items()))
    return f"{name}({listed})" if listed else name


def matches_name(name: str, *names: str) -> bool:
    """Return whether `name` is among `names`, ignoring case, hyphens, underscores and spaces."""

    def plain(text: str) -> str:
        return text.casefold().replace("-", "").replace("_", "").replace(" ", "")

    return plain(name) in map(plain, names)


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested settings into one dict with dotted keys, such as `data.normalize`."""
    flat = {}
    for key, value in settings.items():
        nested = isinstance(value, dict)
        flat.update(flattened(value, f"{prefix}{key}.") if nested else {prefix + key: value})
    return flat


def varying(mappings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the keys whose values are not the same in all the mappings."""
    keys = dict.fromkeys(key for mapping in mappings for key in mapping)
    return [key for key in keys if any(m.get(key) != mappings[0].get(key) for m in mappings)]


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """Map each dotted key to its last component, or to the whole key if that would be ambiguous."""
    ends = [key.rpartition(".")[2] for key in keys]
    return {key: end if ends.count(end) == 1 else key for key, end in zip(keys, ends, strict=True)}


def without_hashes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten nested settings, and omit the hashes of plugins and files, which any edit changes."""
    flat = flattened(settings)
    return {key: value for key, value in flat.items() if not f".{key}".endswith((".code", ".hash"))}


def distinct_labels(label: str, settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return a label for each dict of settings, by appending to `label` the values that vary."""
    flat = [without_hashes(each) for each in settings]
    names = short_names(varying(flat))
    return [
        " ".join(
            [label, *(f"{name}={short(each[key])}" for key, name in names.items() if key in each)]
        )
        for each in flat
    ]
