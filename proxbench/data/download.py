"""Fetches catalog files. A download gets its real name only after it has passed every check."""

import logging
import os
import tempfile
from pathlib import Path

from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from proxbench.console import console, log, say
from proxbench.data.cache import read_libsvm
from proxbench.data.catalog import File, download_folder
from proxbench.data.libsvm import Rows
from proxbench.errors import InputError
from proxbench.files import sha256

SITE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"
TIMEOUT = 30  # seconds of silence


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
    for address in addresses(file):
        tried.append(address)
        try:
            return _download(file, address, folder)
        except (OSError, ValueError) as error:  # requests' errors are OSErrors
            cause = _cause(error)
            if not cause.startswith("HTTP 404"):
                tried = [address]
                break
    raise InputError(
        f"could not download {' or '.join(tried)}: {cause}\n"
        f"If you fetch {file.names[0]} by hand, put it in {folder}"
    )


def read_checked(file: File, path: Path, shown_as: str | None = None) -> Rows:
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
    import pooch  # slow to import, and seldom needed

    name = address.rpartition("/")[2]
    folder.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel(logging.WARNING)
    say(f"Downloading {address}")
    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    with tempfile.TemporaryDirectory(dir=folder, prefix=".part-") as staging:
        with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
            downloader = pooch.HTTPDownloader(
                progressbar=_Bar(progress, name), chunk_size=2**16, timeout=TIMEOUT
            )
            part = Path(pooch.retrieve(address, file.sha256, name, staging, downloader=downloader))
        read_checked(file, part, "the download")
        return part.replace(folder / name)


def _cause(error: Exception) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection was cut before the whole file had arrived"
    root: BaseException = error
    while deeper := root.__cause__ or root.__context__:
        root = deeper
    if isinstance(error, requests.exceptions.SSLError):
        return f"the server's certificate was refused, or TLS failed ({root})"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"no answer from the server ({root})"
    return str(error)


class _Bar:
    """A rich progress bar behind the tqdm methods that pooch calls."""

    def __init__(self, progress: Progress, name: str) -> None:
        self.total = 0
        self._progress, self._task = progress, progress.add_task(name, total=None)

    def update(self, size: int) -> None:
        self._progress.update(self._task, total=self.total or None, advance=size)

    def reset(self) -> None:
        self._progress.update(self._task, completed=0)

    def close(self) -> None:
        self._progress.stop()
