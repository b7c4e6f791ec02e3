"""The summary of a data set that `proxbench data info` prints."""

from pathlib import Path

import numpy as np
from scipy import sparse

from proxbench.data.catalog import CATALOG
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.files import as_text, expanded
from proxbench.fingerprints import sha256
from proxbench.problem import PartialDct


def describe_set(name: str) -> dict[str, str]:
    """Return the summary of a named data set, as a dict from heading to text.

    The summary comes from a local copy if there is one, and otherwise from the catalog. Nothing is
    downloaded.
    """
    entry = CATALOG[name]
    facts = {"name": name, "credit": entry.credit}
    if entry.test:
        facts["test file"] = f"{entry.test.names[0]}, {entry.test.rows:,} rows"
    if path := entry.train.find():
        return facts | _describe(path, Source(name=name))
    remedy = f"run 'proxbench data fetch {name}'" if entry.train.on_site else "it has no address"
    if entry.train.script:
        remedy = f"run 'python {entry.train.script}'"
    return facts | {
        "file": f"{entry.train.names[0]}, which is not here; {remedy}",
        "rows": f"{entry.train.rows:,}",
        "columns": f"{entry.train.columns:,}",
    }


def describe_file(source: Source) -> dict[str, str]:
    """Load a data file and return its summary, as a dict from heading to text."""
    return _describe(expanded(source.path or ""), source)


def _describe(path: Path, source: Source) -> dict[str, str]:
    data = source.load(Path(), classify=False)
    facts = {"file": as_text(path), "sha256": sha256(path), "read as": how_read(data)}
    return facts | _contents(data)


def how_read(data: Dataset) -> str:
    """Return a phrase that tells the user how a data file was interpreted."""
    if data.reading:
        return data.reading.account
    return "a DCT instance" if isinstance(data.matrix, PartialDct) else "LIBSVM text"


def _contents(data: Dataset) -> dict[str, str]:
    """Summarise the shape, non-zeros, value range and labels of a data set."""
    rows, columns = data.matrix.shape
    if isinstance(data.matrix, PartialDct):
        return {"operator": "rows of the DCT", "rows": f"{rows:,}", "columns": f"{columns:,}"}
    values = data.matrix.data if sparse.issparse(data.matrix) else data.matrix
    nonzero = values != 0
    count = int(nonzero.sum())
    ends = values.min(where=nonzero, initial=np.inf), values.max(where=nonzero, initial=-np.inf)
    classes, counts = np.unique(data.labels, return_counts=True)
    words = data.reading.words if data.reading else ()
    names = words or [f"{label:g}" for label in classes[:20]]
    labels = ", ".join(f"{name} ({count:,})" for name, count in zip(names, counts, strict=False))
    if classes.size > 20:
        labels = f"{classes.size:,} values from {classes[0]:g} to {classes[-1]:g}"
        labels = f"{len(words):,} different words" if words else labels
    if data.labels.ndim > 1:
        labels += f", in {data.labels.shape[1]} tasks"
    return {
        "rows": f"{rows:,}",
        "columns": f"{columns:,}",
        "non-zeros": f"{count:,} ({100 * count / (rows * columns):.3g}%)",
        "values": f"{ends[0]:g} to {ends[1]:g}" if count else "all zero",
        "labels": labels,
    }
