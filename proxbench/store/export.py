"""The export of an experiment in the compact format that `ExportedStore` reads.

An export contains no machine names or file paths, so it can be committed or published.
"""

import io
import re
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.files import write_atomically
from proxbench.store.folder import EXPORTED_RECORDS, EXPORTED_TRACES, MANIFEST, Arrays, Experiment
from proxbench.store.records import Manifest, Record
from proxbench.store.views import SOLUTION

ABSOLUTE_PATH = re.compile(r"(?<![\w.~:/\\)\]}])(?:/[\w.@+-]+|[A-Za-z]:)(?:[/\\][\w.@+-]+)+")
"""A pattern for an absolute path without spaces, inside a longer text."""

ROWS = 60
"""The approximate number of outer iterates, and of all iterates, that a thinned trace samples."""


def export(experiment: Experiment, folder: Path) -> None:
    """Write an experiment's manifest, records and thinned traces into `folder`."""
    for name, content in exported_files(experiment).items():
        write_atomically(folder / name, content)


def exported_files(experiment: Experiment) -> dict[str, bytes]:
    """Return the contents of the files of an exported experiment, by name."""
    packed = io.BytesIO()
    np.savez_compressed(packed, **_arrays(experiment))  # type: ignore[arg-type]
    lines = (_anonymous(record).model_dump_json() + "\n" for _, record in experiment.outcomes)
    described: Any = experiment.manifest.model_dump() | {
        "config": None,
        "sources": [],
        "notation": {},
    }
    manifest = Manifest(**_without_paths(described) | {"notation": experiment.manifest.notation})
    return {
        EXPORTED_TRACES: packed.getvalue(),
        EXPORTED_RECORDS: "".join(lines).encode(),
        MANIFEST: (manifest.model_dump_json() + "\n").encode(),
    }


def _arrays(experiment: Experiment) -> dict[str, NDArray[Any]]:
    """Return the arrays that the experiment's figures need.

    Only the runs at each solver's tightest tolerance keep a trace, because figures draw no others.
    Solutions are kept for a path, or if a figure shows them.
    """
    manifest, kept = experiment.manifest, {}
    loosest_first = sorted(experiment.outcomes, key=lambda run: -run.cell.tol)
    tightest = {(cell.column, cell.seed): record for cell, record in loosest_first}
    shows_solutions = any(axes.y == SOLUTION for axes in manifest.plots)
    for record in tightest.values():
        if arrays := experiment.store.arrays(record):
            solutions = {name: each for name, each in arrays.items() if _is_solution(name)}
            trace = {name: each for name, each in arrays.items() if name not in solutions}
            kept[record.key] = _thinned(trace, keeps_every_step="order" in manifest.table)
            if shows_solutions or record.path_term:
                kept |= {f"{record.key}.{name}": each for name, each in solutions.items()}
    return kept


def _is_solution(name: str) -> bool:
    """Return whether the name of a stored array belongs to x or to a path, and not to the trace."""
    return name in (SOLUTION, "lambdas") or name.startswith("path_")


def _anonymous(record: Record) -> Record:
    """Return a copy of a record without the machine's name or any file path.

    Of a traceback, only the last line is kept.
    """
    fields = record.model_dump()
    fields["provenance"]["machine"] = ""
    error = record.error and record.error.splitlines()[-1]
    return Record(**_without_paths(fields | {"error": error, "arrays": None}))


def _without_paths(value: Any) -> Any:
    """Return nested dicts and lists in which every absolute path is reduced to its file's name."""
    if isinstance(value, dict):
        return {key: _without_paths(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_without_paths, value))
    if not isinstance(value, str):
        return value
    if PurePosixPath(value).is_absolute() or PureWindowsPath(value).is_absolute():
        return PureWindowsPath(value).name  # which splits at either kind of slash
    return without_folders(value)


def without_folders(text: str) -> str:
    """Return a text in which each absolute path is replaced by its last component."""
    return ABSOLUTE_PATH.sub(lambda path: PureWindowsPath(path[0]).name, text)


def _thinned(arrays: Arrays, keeps_every_step: bool) -> NDArray[Any]:
    """Return a sample of the rows of a run's trace, as a structured array.

    With `keeps_every_step`, every outer iterate is kept. The objective stays in double precision,
    because an objective gap is a small difference of two values. The other columns are stored in
    single precision.
    """
    rows, residual = np.arange(arrays["trial"].size), arrays["residual"]
    steps = rows[arrays["trial"] == 0]
    kept = np.union1d(
        steps if keeps_every_step else steps[_evenly_spaced_indices(residual[steps])],
        _evenly_spaced_indices(residual),
    )
    trace = np.empty(kept.size, [(name, "f8" if name == "objective" else "f4") for name in arrays])
    for name in arrays:
        trace[name] = arrays[name][kept]
    return trace


def _evenly_spaced_indices(residual: NDArray[Any]) -> NDArray[Any]:
    """Return the indices of at most `ROWS` points that are evenly spread along a residual curve.

    The spacing is chosen to suit both a linear and a logarithmic x axis.
    """
    indices = np.arange(residual.size)
    if residual.size <= ROWS:
        return indices
    decrease = -np.log(np.fmin.accumulate(residual).clip(1e-300, 1e300))
    coordinates = indices, np.log1p(indices), np.nan_to_num(decrease)
    length = sum((each - each[0]) / (np.ptp(each) or 1) for each in coordinates)
    chosen = np.searchsorted(length, np.linspace(0, np.max(length), ROWS))
    return np.unique(np.minimum(chosen, indices[-1]))
