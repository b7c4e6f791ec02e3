"""Where proxbench keeps files, and how it writes them."""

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
    """A folder that a checkout keeps beside the package, and a wheel inside it."""
    inside = PACKAGE / "shipped"
    return (inside if inside.is_dir() else PACKAGE.parent) / relative


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ replaced. Unlike pathlib, it leaves one that names no known home.

    A name that the locale cannot spell is taken to be in UTF-8 on the disk.
    """
    try:
        os.fsencode(path)
    except UnicodeError:
        path = os.fsdecode(os.fspath(path).encode(errors="surrogateescape"))
    return Path(os.path.expanduser(path))  # noqa: PTH111


def as_text(name: str | os.PathLike[str]) -> str:
    """A path or an argument as `expanded` would take it, with any UTF-8 in it decoded."""
    return os.fspath(name).encode(errors="surrogateescape").decode(errors="surrogateescape")


def legal_name(name: str) -> str:
    """The name of a file or folder, percent-encoded wherever Windows would refuse it."""
    device = r"^(?=(?:con|prn|aux|nul|com\d|lpt\d) *(?:\.|$))."
    illegal = rf'[<>:"/\\|?*\x00-\x1f]|[. ]$|{device}'
    return re.sub(illegal, lambda found: f"%{ord(found[0]):02X}", name, flags=re.IGNORECASE)


def cache_folder(name: str) -> Path:
    """A writable folder in the user's cache; a temporary one for a user who has no home."""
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
    """Return whether files in the folder can be locked. Some network file systems refuse."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextmanager
def written_whole(path: Path, sync: bool = True) -> Iterator[BinaryIO]:
    """Open a stream whose bytes appear at `path` all at once, or not at all.

    Without `sync`, a power cut may still damage them.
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


def write_whole(path: Path, content: bytes) -> None:
    with written_whole(path) as stream:
        stream.write(content)


def text_encoding(head: bytes) -> str:
    """The codec of a text file that begins with `head`, going by its byte-order mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig"
