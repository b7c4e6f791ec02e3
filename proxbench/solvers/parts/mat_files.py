"""The .mat files through which proxbench exchanges data with an external program."""

from contextlib import suppress
from difflib import get_close_matches
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from proxbench.solvers.parts.black_box import COUNTS, Iterates

NAMES = ("x", "seconds", "cpu_seconds", "iterates", "times", *COUNTS)
"""The names of the variables that are read from a program's output file."""


class ProgramOutput(NamedTuple):
    """The contents of a program's output file."""

    x: Any
    seconds: float | None
    cpu_seconds: float | None
    iterates: Iterates | None
    counts: dict[str, int]
    """The counts for the whole call, if the program wrote no iterates."""
    warning: str | None


def save(stream: Any, variables: dict[str, Any]) -> None:
    """Write variables to a .mat file, converting integers and booleans to doubles.

    MATLAB and Octave would otherwise round the result of any arithmetic that involves an integer.
    """
    from scipy.io import savemat

    def as_doubles(value: Any) -> Any:
        is_whole = isinstance(value, int | np.ndarray) and np.asarray(value).dtype.kind in "biu"
        return np.asarray(value, np.float64) if is_whole else value

    doubles = {name: as_doubles(value) for name, value in variables.items()}
    savemat(stream, doubles, format="5", oned_as="column", long_field_names=True)


def read_output(path: Path) -> ProgramOutput:
    """Read and validate a program's output file.

    An invalid file raises a `ValueError` whose message can follow the program's name.
    """
    from scipy.io import loadmat

    if not path.is_file():
        raise ValueError("wrote no output file")
    try:
        variables = loadmat(path, variable_names=NAMES)
    except Exception as error:
        raise ValueError(f"wrote no .mat file of version 5 to 7; save with -v7 ({error})") from None
    if "x" not in variables:
        raise ValueError("wrote no variable x")
    ignored = _misspelt_names(path)
    iterates, counts = None, {}
    if {"iterates", "times"} <= variables.keys():
        iterates = _iterates_in(variables)
    else:
        # A saved workspace may use these names for other things, so only warn about them.
        if "iterates" in variables:
            ignored.append("iterates, since it has no times")
        for name in (name for name in COUNTS if name in variables):
            if variables[name].size == 1 and _are_counts(variables[name]):
                counts[name] = int(variables[name].item())
            else:
                ignored.append(f"{name}, which without iterates must be one whole number")
    warning = (
        f"some variables in its output file were ignored: {'; '.join(ignored)}" if ignored else None
    )
    seconds = _time_in(variables, "seconds"), _time_in(variables, "cpu_seconds")
    return ProgramOutput(variables["x"], *seconds, iterates, counts, warning)


def _misspelt_names(path: Path) -> list[str]:
    """Describe each variable whose name looks like a misspelling of a missing expected name."""
    from scipy.io import whosmat

    present: list[str] = []
    with suppress(Exception):  # whosmat fails on objects, which loadmat skips
        present = [name for name, *_ in whosmat(path)]
    absent = [name for name in NAMES if name not in present]
    return [
        f"{name}, which is close to {expected}"
        for name in present
        for expected in get_close_matches(name.lower(), absent, n=1, cutoff=0.8)
        if name not in NAMES
        and (len(expected) > 3 or name.lower() == expected)  # do not match opts to ops
    ]


def _are_counts(values: Any) -> bool:
    """Return whether an array is dense and holds only finite non-negative whole numbers."""
    is_real = not issparse(values) and values.dtype.kind in "iuf"
    return is_real and bool(np.all((values >= 0) & (values < inf) & (values == np.floor(values))))


def _iterates_in(variables: dict[str, Any]) -> Iterates:
    times = _running_total(variables, "times")
    totals = {name: _running_total(variables, name) for name in COUNTS if name in variables}
    for name, values in totals.items():
        if values.size != times.size or not _are_counts(values):
            raise ValueError(
                f"wrote {values.size} number(s) as its {name}, which must be a whole number for "
                f"each of the {times.size} times"
            )
    return Iterates(variables["iterates"], times, totals)


def _running_total(variables: dict[str, Any], name: str) -> Any:
    """Return the named variable as a vector, checking that it is a valid running total."""
    array = variables[name]
    if issparse(array) or array.dtype.kind not in "iuf" or array.size not in (0, max(array.shape)):
        raise ValueError(
            f"wrote a {name} of shape {array.shape}, which must be a vector of numbers"
        )
    values = array.ravel().astype(np.float64)
    if not np.all((values >= 0) & (values < inf)):
        raise ValueError(f"wrote a number in its {name} that is negative or not finite")
    for k in np.flatnonzero(np.diff(values) < 0)[:1]:
        raise ValueError(
            f"wrote {name} that run backwards, from {values[k]:g} to {values[k + 1]:g} at step "
            f"{k + 2}; each must be the total up to its step"
        )
    return values


def _time_in(variables: dict[str, Any], name: str) -> float | None:
    """Return the named variable as a number of seconds, or None if the variable is absent."""
    if (seconds := variables.get(name)) is None:
        return None
    if seconds.size != 1 or seconds.dtype.kind not in "iuf" or not 0 <= seconds.item() < inf:
        raise ValueError(
            f"wrote {seconds.ravel()[:3]} as its {name}, which must be one number from 0"
        )
    return float(seconds.item())
