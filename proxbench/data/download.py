"""Downloading and validation of the files of named data sets.

A file is downloaded under a temporary name, and is renamed only after it has passed every check.
"""

import os
from math import prod
from pathlib import Path
from uuid import uuid4

import numpy as np
from scipy import sparse

from proxbench.caches import drop_abandoned_parts
from proxbench.console import console, say
from proxbench.data.cache import read_libsvm
from proxbench.data.catalog import CATALOG, File, download_folder
from proxbench.data.libsvm import LibsvmRows
from proxbench.errors import InputError
from proxbench.fingerprints import sha256

SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"


def addresses(file: File) -> list[str]:
    """Return the URLs to try for a catalog file, on the LIBSVM site or on $PROXBENCH_MIRROR.

    A mirror may either copy the site's folder structure or hold all the files in one folder.
    """
    mirror = os.environ.get("PROXBENCH_MIRROR", "").rstrip("/")
    roots = [f"{mirror}/{file.folder}", mirror] if mirror else [f"{SITE}/{file.folder}"]
    return [f"{root}/{name}" for root in roots for name in file.names]


def fetch(file: File) -> Path:
    """Return the path of a local copy of a catalog file, downloading the file if necessary."""
    if found := file.find():
        return found
    if file.script:
        raise InputError(f"{file.names[0]} is built, not downloaded: run python {file.script}")
    folder, tried = download_folder(), []
    if not file.on_site:
        raise InputError(f"{file.names[0]} has no address. If you have it, put it in {folder}")
    from proxbench.data.transfer import cause_of  # deferred: requests is slow to import

    for address in addresses(file):
        tried.append(address)
        try:
            return _download(file, address, folder)
        except (OSError, ValueError) as error:  # the errors of requests derive from OSError
            cause = cause_of(error)
            if not cause.startswith("HTTP 404"):
                tried = [address]
                break
    raise InputError(
        f"could not download {' or '.join(tried)}: {cause}\n"
        f"If you fetch {file.names[0]} by hand, put it in {folder}"
    )


def read_checked(file: File, path: Path, shown_as: str | None = None) -> LibsvmRows:
    """Read a local copy of a catalog file, and raise `InputError` if its shape is wrong."""
    rows = read_libsvm(path, shown_as)
    m, n = rows.matrix.shape
    if (m, n) != (file.rows, file.columns or n):
        raise InputError(
            f"{shown_as or path} has {m:,} rows and {n:,} columns, but {file.names[0]} has "
            f"{file.rows:,} rows" + (f" and {file.columns:,} columns" if file.columns else "")
        )
    return rows


def difference_from_catalog(file: File, path: Path, rows: LibsvmRows) -> str | None:
    """Return a warning if a file of the right shape is evidently not the one in the catalog."""
    matrix = rows.matrix
    expected = next((entry.nonzeros for entry in CATALOG.values() if entry.train == file), None)
    if expected and expected < prod(matrix.shape):  # the count for a dense data set is nominal
        found = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
        if found != expected:
            return (
                f"{path.name} has {found:,} non-zeros, but the published data set has "
                f"{expected:,}, so these results cannot be compared with published ones"
            )
    if file.sha256 and path.name in file.names and sha256(path) != file.sha256:
        return f"{path.name} has the right shape, but not the hash of the LIBSVM site's copy"
    return None


def _download(file: File, address: str, folder: Path) -> Path:
    """Download a catalog file into `folder`, check its hash and shape, and return its path."""
    from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

    from proxbench.data.transfer import transfer

    name = address.rpartition("/")[2]
    folder.mkdir(parents=True, exist_ok=True)
    drop_abandoned_parts(folder)
    say(f"Downloading {address}")
    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    bar = Progress(*columns, console=console, disable=not console.is_terminal)
    task, part = bar.add_task(name, total=None), folder / f".{uuid4().hex}.part"
    try:
        with part.open("wb") as stream, bar:
            transfer(
                address, stream, lambda n, size: bar.update(task, completed=n, total=size), say
            )
        if file.sha256 and (digest := sha256(part)) != file.sha256:
            raise InputError(f"its SHA256 hash is {digest}, but should be {file.sha256}")
        read_checked(file, part, "the download")
        return part.replace(folder / name)
    finally:
        part.unlink(missing_ok=True)
