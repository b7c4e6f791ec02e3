"""Hashes of files and of code, which identify stored runs and cached kernels.

Python code is hashed without its comments, docstrings and layout, so editing those neither
invalidates a stored run nor causes recompilation.
"""

import ast
import hashlib
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from proxbench.files import PACKAGE, cache_folder, write_atomically

LARGE_FILE_BYTES = 2**22
"""The file size above which a file's hash is cached on disk."""

_PARSING = threading.Lock()
"""A lock for `ast.parse`, which in Python 3.11 can fail if two threads call it at once.

The threads of a Dask worker may do so.
"""


def sha256(path: Path) -> str:
    """Return the SHA-256 hash of a file. A large file's hash is cached until the file changes."""

    def read() -> str:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    stat = path.stat()
    # Timestamps are coarse, so a recently written file can change without its timestamps changing.
    if stat.st_size <= LARGE_FILE_BYTES or time.time() - max(stat.st_ctime, stat.st_mtime) <= 2:
        return read()
    stamp = (path.resolve(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return _cached_hash(hashlib.sha256(repr(stamp).encode()).hexdigest(), read)


def _cached_hash(name: str, compute: Callable[[], str]) -> str:
    """Return the hash that is cached under `name`, calling `compute` if there is none yet."""
    memo = cache_folder("hashes") / name
    with suppress(OSError, ValueError):
        if len(known := bytes.fromhex(memo.read_text("ascii"))) == 32:
            return known.hex()
    digest = compute()
    with suppress(OSError):
        write_atomically(memo, digest.encode())
    return digest


def file_hash(path: Path) -> str:
    """Return the hash of a file, ignoring comments, docstrings and layout if it is Python code."""
    return content_hash(path.name, path.read_bytes()) if path.suffix == ".py" else sha256(path)


@cache
def content_hash(name: str, content: bytes) -> str:
    """Return the hash of a file's content.

    If `name` ends in `.py`, then comments, docstrings and layout are ignored.
    """
    if name.endswith(".py"):
        with _PARSING, suppress(SyntaxError, ValueError, RecursionError):  # reported when it is run
            content = ascii(_syntax(ast.parse(content))).encode()
    return hashlib.sha256(content).hexdigest()


def _syntax(node: Any) -> Any:
    """Return a syntax tree as nested lists, without its docstrings.

    Unlike the output of `ast.dump`, the result is the same in every version of Python.
    """
    if isinstance(node, list):
        return [_syntax(child) for child in node if not _is_docstring(child)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, _syntax(value)) for name, value in ast.iter_fields(node))
    return [type(node).__name__, *(field for field in fields if field[1] not in (None, []))]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


@cache
def source_files(*patterns: str) -> frozenset[Path]:
    """Return the package's files that match any of the glob patterns."""
    matches = {pattern: list(PACKAGE.glob(pattern)) for pattern in patterns}
    # Without this check, a file that has moved would silently be left out of the hash.
    assert all(matches.values()), f"a pattern matches no file: {matches}"
    found = frozenset(path for paths in matches.values() for path in paths)
    # A wheel also holds the plugins of the shipped configs, which a checkout keeps elsewhere.
    return found - set(PACKAGE.glob("shipped/**/*.py"))


@cache
def source_hash(files: frozenset[Path]) -> str:
    """Return a 16-character hash of the names and the code of the given package files."""
    named = {path.relative_to(PACKAGE).as_posix(): path.read_bytes() for path in files}

    def combined(part_of: Callable[[str, bytes], bytes]) -> str:
        parts = (name.encode() + part_of(name, named[name]) for name in sorted(named))
        return hashlib.sha256(b"\0".join(parts)).hexdigest()

    # Parsing takes much of a second, so the result is cached under a hash of the raw text.
    return _cached_hash(combined(lambda _, text: text), lambda: combined(_code_of))[:16]


def _code_of(name: str, text: bytes) -> bytes:
    """Return bytes that identify the code of a source file, ignoring Python and R comments."""
    if name.endswith(".R"):
        return b"\n".join(line for line in text.splitlines() if not re.match(rb"\s*(#|$)", line))
    return content_hash(name, text).encode()
