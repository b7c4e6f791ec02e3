"""The error that bad input raises, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user can mend. The command line prints the message and exits with 2."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is not a valid `kind`, and offer the nearest name or else all of them."""
    names = list(valid)
    nearest = get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from: {', '.join(names)}"
    return f"unknown {kind} '{name}'; {hint if names else 'there are none to choose from'}"


def glimpse(value: object) -> str:
    """The start of a value, on one line, since a table shows only an error's last."""
    return " ".join(repr(value).split())[:60]
