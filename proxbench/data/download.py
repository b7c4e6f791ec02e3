"""Fetches catalog files. A download gets its real name only after it has passed every check."""

import os
from pathlib import Path
from uuid import uuid4

from proxbench.caches import drop_abandoned_parts
from proxbench.console import console, log, say
from proxbench.data.cache import read_libsvm
from proxbench.data.catalog import File, download_folder
from proxbench.data.libsvm import LibsvmRows
from proxbench.errors import InputError
from proxbench.fingerprints import sha256

SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"


def addresses(file: File) -> list[str]:
    """Where the file may be. A mirror may keep the site's folders, or hold all files in one."""
    mirror = os.environ.get("PROXBENCH_MIRROR", "").rstrip("/")
    roots = [f"{mirror}/{file.folder}", mirror] if mirror else [f"{SITE}/{file.folder}"]
    return [f"{root}/{name}" for root in roots for name in file.names]


def fetch(file: File) -> Path:
    """A local copy of the file, downloaded if there is none."""
    if found := file.find():
        return found
    if file.script:
        raise InputError(f"{file.names[0]} is built, not downloaded: run python {file.script}")
    folder, tried = download_folder(), []
    if not file.on_site:
        raise InputError(f"{file.names[0]} has no address. If you have it, put it in {folder}")
    from proxbench.data.transfer import cause_of  # requests is slow to import, and seldom needed

    for address in addresses(file):
        tried.append(address)
        try:
            return _download(file, address, folder)
        except (OSError, ValueError) as error:  # requests' errors are OSErrors
            cause = cause_of(error)
            if not cause.startswith("HTTP 404"):
                tried = [address]
                break
    raise InputError(
        f"could not download {' or '.join(tried)}: {cause}\n"
        f"If you fetch {file.names[0]} by hand, put it in {folder}"
    )


def read_checked(file: File, path: Path, shown_as: str | None = None) -> LibsvmRows:
    """Read a copy of a catalog file. The wrong shape is an error; another hash, a warning."""
    rows = read_libsvm(path, shown_as)
    m, n = rows.matrix.shape
    if (m, n) != (file.rows, file.columns or n):
        raise InputError(
            f"{shown_as or path} has {m:,} rows and {n:,} columns, but {file.names[0]} has "
            f"{file.rows:,} rows" + (f" and {file.columns:,} columns" if file.columns else "")
        )
    if file.sha256 and path.name in file.names and sha256(path) != file.sha256:
        log.warning(f"{path} has the right shape, but not the hash of the LIBSVM site's copy")
    return rows


def _download(file: File, address: str, folder: Path) -> Path:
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
            raise InputError(f"its SHA256 hash is {digest}, and not {file.sha256}")
        read_checked(file, part, "the download")
        return part.replace(folder / name)
    finally:
        part.unlink(missing_ok=True)
