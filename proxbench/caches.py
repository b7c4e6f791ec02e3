"""The layout of proxbench's cache folder, and functions that limit its size."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

KINDS = {
    "parsed": "Data files in binary form, which load many times faster",
    "kernels": "Compiled code, which takes a minute or two to rebuild",
    "hashes": "The hashes of large files",
    "plugins": "Plugins that were sent to this machine's workers",
    "received": "Data files that were sent to this machine's Dask workers",
    "datasets": "Downloaded data sets, which are cleared only if you name this kind",
}
"""The subfolders of the cache, each with the description that `proxbench cache` shows."""

KEPT_KERNELS = 3
"""The number of source versions whose compiled kernels are kept.

Keeping several lets a few checkouts share the cache.
"""

IN_USE_SECONDS = 3600
"""The age in seconds after which a partly written file is assumed to be abandoned."""


def cache_root() -> Path:
    return platformdirs.user_cache_path("proxbench")


def size_of(folder: Path) -> int:
    """Return the total size in bytes of a folder's files, ignoring any that vanish meanwhile."""
    total = 0
    for path in folder.rglob("*"):
        with suppress(OSError):
            if path.is_file():
                total += path.stat().st_size
    return total


def format_bytes(size: float) -> str:
    """Format a number of bytes in kB, MB or GB."""
    for unit, bytes_in_unit in (("GB", 1e9), ("MB", 1e6)):
        if size >= bytes_in_unit:
            return f"{size / bytes_in_unit:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def clear(kind: str) -> int:
    """Delete as much as possible of one cache subfolder, and return the number of bytes freed."""
    before = size_of(folder := cache_root() / kind)
    shutil.rmtree(folder, ignore_errors=True)
    return before - size_of(folder)


def keep_latest_kernels(current: Path) -> None:
    """Mark the kernel folder `current` as just used, and delete the least recently used ones."""
    with suppress(OSError):
        current.mkdir(exist_ok=True)
        os.utime(current)
        folders = sorted(current.parent.iterdir(), key=os.path.getmtime, reverse=True)
        for folder in folders[KEPT_KERNELS:]:
            shutil.rmtree(folder, ignore_errors=True)


def drop_abandoned_parts(folder: Path) -> None:
    """Delete the partly written files that killed processes have left in a folder."""
    for part in folder.glob(".*.part"):
        with suppress(OSError):
            if time.time() - part.stat().st_mtime > IN_USE_SECONDS:
                part.unlink()
