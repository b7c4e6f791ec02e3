"""The facts that `proxbench data info` prints."""

from pathlib import Path

import numpy as np
from scipy import sparse

from proxbench.data.catalog import CATALOG
from proxbench.data.dataset import Dataset
from proxbench.data.source import Source
from proxbench.files import sha256
from proxbench.problem import PartialDct


def describe_set(name: str) -> dict[str, str]:
    """What the catalog says of a set, or what a local copy holds. Nothing is downloaded."""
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


def describe_file(path: Path) -> dict[str, str]:
    return _describe(path, Source(path=str(path)))


def _describe(path: Path, source: Source) -> dict[str, str]:
    data = source.load(Path(), classify=False)
    return {"file": str(path), "sha256": sha256(path), **_contents(data)}


def _contents(data: Dataset) -> dict[str, str]:
    rows, columns = data.matrix.shape
    if isinstance(data.matrix, PartialDct):
        return {"operator": "rows of the DCT", "rows": f"{rows:,}", "columns": f"{columns:,}"}
    values = data.matrix.data if sparse.issparse(data.matrix) else data.matrix
    nonzero = values != 0
    count = int(nonzero.sum())
    ends = values.min(where=nonzero, initial=np.inf), values.max(where=nonzero, initial=-np.inf)
    classes, counts = np.unique(data.labels, return_counts=True)
    labels = ", ".join(f"{label:g} ({n:,})" for label, n in zip(classes[:20], counts, strict=False))
    if classes.size > 20:
        labels = f"{classes.size:,} values from {classes[0]:g} to {classes[-1]:g}"
    return {
        "rows": f"{rows:,}",
        "columns": f"{columns:,}",
        "non-zeros": f"{count:,} ({100 * count / (rows * columns):.3g}%)",
        "values": f"{ends[0]:g} to {ends[1]:g}" if count else "all zero",
        "labels": labels,
    }
