"""File utilities: locating proxbench's folders, handling paths and writing atomically."""

import atexit
import codecs
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO

from proxbench.caches import cache_root

PACKAGE = Path(__file__).parent


def shipped(relative: str) -> Path:
    """Return the path of a file or folder that is distributed with proxbench, such as `configs`.

    Such files are next to the package in a source checkout, and inside it in a wheel.
    """
    inside = PACKAGE / "shipped"
    return (inside if inside.is_dir() else PACKAGE.parent) / relative


def expanded(path: str | os.PathLike[str]) -> Path:
    """Return the path with a leading ~ replaced by the home directory.

    Unlike `Path.expanduser`, this leaves the path unchanged if the home directory is unknown. A
    name that the locale cannot encode is assumed to be stored in UTF-8.
    """
    try:
        os.fsencode(path)
    except UnicodeError:
        path = os.fsdecode(os.fspath(path).encode(errors="surrogateescape"))
    return Path(os.path.expanduser(path))  # noqa: PTH111


def as_text(name: str | os.PathLike[str]) -> str:
    """Return a path or a command-line argument as text, decoding any raw UTF-8 bytes in it.

    This reverses the encoding that `expanded` applies under a locale other than UTF-8.
    """
    return os.fspath(name).encode(errors="surrogateescape").decode(errors="surrogateescape")


def legal_name(name: str) -> str:
    """Percent-encode the characters that would make a file or folder name invalid on Windows."""
    device = r"^(?=(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$))."
    illegal = rf'[<>:"/\\|?*\x00-\x1f]|[. ]$|{device}'
    return re.sub(illegal, lambda found: f"%{ord(found[0]):02X}", name, flags=re.IGNORECASE)


def cache_folder(name: str) -> Path:
    """Return the named subfolder of the cache, or a temporary folder if that is not writable."""
    try:
        folder = cache_root() / name
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        folder = _scratch_folder() / name
        folder.mkdir(exist_ok=True)
    return folder


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="proxbench-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def supports_locks(folder: Path) -> bool:
    """Return whether files in a folder can be locked. Some network file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextmanager
def open_atomically(path: Path, sync: bool = True) -> Iterator[BinaryIO]:
    """Open a binary stream that replaces the file at `path` atomically when the block ends.

    If the block raises an exception, the file is unchanged. With `sync=False` the data are not
    forced to disk, so a power cut may still damage the file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with part.open("wb") as stream:
            yield stream
            if sync:
                stream.flush()
                os.fsync(stream.fileno())
        part.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        part.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content` to the file at `path` atomically."""
    with open_atomically(path) as stream:
        stream.write(content)


def text_encoding(head: bytes) -> str:
    """Return the encoding of a text file from the byte-order mark in `head`, its first bytes.

    A file without a mark is assumed to be in UTF-8.
    """
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig"
