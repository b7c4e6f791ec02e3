"""A binary cache of parsed files, named after their content and the readers' source.

A damaged entry is parsed again, and a full disk costs only speed.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from proxbench.caches import drop_abandoned_parts, in_words
from proxbench.console import say
from proxbench.data import limits
from proxbench.data.entry import Content, load_entry, store_entry
from proxbench.data.libsvm import LibsvmRows, parse_libsvm
from proxbench.errors import InputError
from proxbench.files import cache_folder
from proxbench.fingerprints import sha256, source_files, source_hash

SMALLEST_CACHED = 100_000  # bytes
ANNOUNCED_FROM = 100_000_000


def existing_file(path: Path) -> Path:
    """`path`, once it is known to be a file."""
    if not path.is_file():
        cause = "is a folder or a device, not a file" if path.exists() else "does not exist"
        raise InputError(f"the data file {path} {cause}")
    return path


def read_libsvm(path: Path, shown_as: str | None = None) -> LibsvmRows:
    """The rows of a LIBSVM file, from the cache if it has them."""
    return LibsvmRows(**cached(path, "libsvm", lambda: parse_libsvm(path, shown_as)._asdict()))


def cached(path: Path, how: object, parse: Callable[[], Content]) -> Content:
    """What `parse` makes of the file. `how` stands for whatever else decides that."""
    if existing_file(path).stat().st_size < SMALLEST_CACHED:
        return parse()
    allowed = limits.COLUMNS.value, limits.ENTRIES.value
    variant = hashlib.sha256(repr((how, allowed)).encode()).hexdigest()[:8]
    content_hash, readers = sha256(path)[:32], source_hash(source_files("data/**/*.py"))
    entry = cache_folder("parsed") / f"{content_hash}-{readers}-{variant}.bin"
    with suppress(OSError, ValueError):
        return load_entry(entry)
    content = parse()
    with suppress(OSError):
        _drop_outdated(entry.parent, content_hash, readers)
        store_entry(entry, content)
        if (size := entry.stat().st_size) > ANNOUNCED_FROM:
            say(
                f"Keeping {in_words(size)} in {entry.parent}, so that these data load faster "
                "next time. 'proxbench cache clear' frees it."
            )
    return content


def _drop_outdated(folder: Path, content_hash: str, readers: str) -> None:
    """Delete what other versions of the readers made of the same file."""
    drop_abandoned_parts(folder)
    for entry in folder.glob(f"{content_hash}-*.bin"):
        if readers not in entry.name:
            with suppress(OSError):
                entry.unlink()
