"""The two .mat files through which proxbench and a program talk."""

from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Written(NamedTuple):
    """What an output file holds."""

    x: Any
    seconds: float | None
    cpu_seconds: float | None


def save(stream: Any, variables: dict[str, Any]) -> None:
    """As doubles, since MATLAB and Octave round any sum with an integer in it."""
    from scipy.io import savemat

    def as_doubles(value: Any) -> Any:
        is_whole = isinstance(value, int | np.ndarray) and np.asarray(value).dtype.kind in "biu"
        return np.asarray(value, np.float64) if is_whole else value

    doubles = {name: as_doubles(value) for name, value in variables.items()}
    savemat(stream, doubles, format="5", oned_as="column", long_field_names=True)


def read_output(path: Path) -> Written:
    from scipy.io import loadmat

    if not path.is_file():
        raise ValueError("wrote no output file")
    try:
        variables = loadmat(path, variable_names=Written._fields)
    except Exception as error:
        raise ValueError(f"wrote no .mat file of version 5 to 7; save with -v7 ({error})") from None
    if "x" not in variables:
        raise ValueError("wrote no variable x")
    return Written(variables["x"], *(_time_in(variables, name) for name in Written._fields[1:]))


def _time_in(variables: dict[str, Any], name: str) -> float | None:
    if (seconds := variables.get(name)) is None:
        return None
    if seconds.size != 1 or seconds.dtype.kind not in "iuf" or not 0 <= seconds.item() < inf:
        raise ValueError(
            f"wrote {seconds.ravel()[:3]} as its {name}, which must be one number from 0"
        )
    return float(seconds.item())
