"""The export of an experiment in the compact format that `ExportedStore` reads.

An export contains no machine names or file paths, so it can be committed.
"""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxbench.driver.result import TRACE_COLUMNS
from proxbench.files import write_atomically
from proxbench.report.series import grouped
from proxbench.store.folder import EXPORTED_RECORDS, EXPORTED_TRACES, MANIFEST, Arrays, Experiment
from proxbench.store.records import Record

ROWS = 60
"""The approximate number of outer iterates, and of all iterates, that a thinned trace samples."""


def export(experiment: Experiment, folder: Path) -> None:
    """Write an experiment's manifest, records and thinned traces into `folder`.

    Only the runs at each solver's tightest tolerance keep a trace, because figures draw no others.
    """
    traces, shows_rates = {}, "order" in experiment.manifest.table
    for runs in grouped(experiment.outcomes, lambda run: (run.cell.column, run.cell.seed)).values():
        record = min(runs, key=lambda run: run.cell.tol).record
        if arrays := experiment.store.arrays(record):
            traces[record.key] = _thinned(arrays, keeps_every_step=shows_rates)
    packed = io.BytesIO()
    np.savez_compressed(packed, **traces)  # type: ignore[arg-type]
    lines = (_anonymous(record).model_dump_json() + "\n" for _, record in experiment.outcomes)
    manifest = experiment.manifest.model_copy(update={"config": None, "sources": []})
    write_atomically(folder / EXPORTED_TRACES, packed.getvalue())
    write_atomically(folder / EXPORTED_RECORDS, "".join(lines).encode())
    write_atomically(folder / MANIFEST, (manifest.model_dump_json() + "\n").encode())


def _anonymous(record: Record) -> Record:
    """Return a copy of a record without the machine's name or any file path.

    A traceback contains paths, so only its last line is kept.
    """
    provenance = record.provenance.model_copy(update={"machine": ""})
    error = record.error and record.error.splitlines()[-1]
    return record.model_copy(update={"provenance": provenance, "error": error, "arrays": None})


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
    names = [name for name in (*TRACE_COLUMNS, "nnz", "distance") if name in arrays]
    trace = np.empty(kept.size, [(name, "f8" if name == "objective" else "f4") for name in names])
    for name in names:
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
