"""The exception for invalid input, and helper functions for error messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An error in the user's input, such as an invalid config, data file or argument.

    It is a `ValueError` whose one argument is the message. The command line prints the message and
    exits with status 2.
    """


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Return a message that `name` is not a valid `kind`.

    The message suggests the closest of the `valid` names, or lists them all if none is close.
    """
    names = list(valid)
    nearest = get_close_matches(str(name).lower(), names, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from: {', '.join(names)}"
    return f"unknown {kind} '{name}'; {hint if names else 'there are none to choose from'}"


def short_repr(value: object) -> str:
    """Return the first 60 characters of a value's `repr`, for use in an error message.

    The text is put on one line, because a results table shows only the last line of an error.
    """
    return " ".join(repr(value).split())[:60]
