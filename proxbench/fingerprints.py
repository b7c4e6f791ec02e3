"""Hashes of files and of code. They name the stored runs and the cached kernels.

Python code is hashed without its comments, docstrings and layout, so that editing those neither
makes a run stale nor compiles a kernel again.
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

from proxbench.files import PACKAGE, cache_folder, write_whole

LARGE_FILE_BYTES = 2**22

_PARSING = threading.Lock()
"""Python 3.11's parser fails if two threads use it at once, as those of a Dask worker may."""


def sha256(path: Path) -> str:
    """Return the hash of a file's content. That of a large file is cached until it changes."""

    def read() -> str:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    stat = path.stat()
    # File times are coarse: a file written a moment ago can change again and keep them.
    if stat.st_size <= LARGE_FILE_BYTES or time.time() - max(stat.st_ctime, stat.st_mtime) <= 2:
        return read()
    stamp = (path.resolve(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return _cached_hash(hashlib.sha256(repr(stamp).encode()).hexdigest(), read)


def _cached_hash(name: str, compute: Callable[[], str]) -> str:
    """Return the hash that the cache holds under this name, computing it first if need be."""
    memo = cache_folder("hashes") / name
    with suppress(OSError, ValueError):
        if len(known := bytes.fromhex(memo.read_text("ascii"))) == 32:
            return known.hex()
    digest = compute()
    with suppress(OSError):
        write_whole(memo, digest.encode())
    return digest


def file_hash(path: Path) -> str:
    """Return the `content_hash` of a file."""
    return content_hash(path.name, path.read_bytes()) if path.suffix == ".py" else sha256(path)


@cache
def content_hash(name: str, content: bytes) -> str:
    """Return the hash of a file's content, or of its code alone if it is a Python file."""
    if name.endswith(".py"):
        with _PARSING, suppress(SyntaxError, ValueError, RecursionError):  # running it will say why
            content = ascii(_syntax(ast.parse(content))).encode()
    return hashlib.sha256(content).hexdigest()


def _syntax(node: Any) -> Any:
    """Return a syntax tree as nested lists. Unlike `ast.dump`, it is the same in every Python."""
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
    # A file that has moved would otherwise drop out of a hash without notice.
    assert all(matches.values()), f"a pattern matches no file: {matches}"
    found = frozenset(path for paths in matches.values() for path in paths)
    # A wheel also holds the plugins of the shipped configs, which a checkout keeps elsewhere.
    return found - set(PACKAGE.glob("shipped/**/*.py"))


@cache
def source_hash(files: frozenset[Path]) -> str:
    """Return one short hash of the names and the code of these files of the package."""
    named = {path.relative_to(PACKAGE).as_posix(): path.read_bytes() for path in files}

    def combined(part_of: Callable[[str, bytes], bytes]) -> str:
        parts = (name.encode() + part_of(name, named[name]) for name in sorted(named))
        return hashlib.sha256(b"\0".join(parts)).hexdigest()

    # Parsing takes a good part of a second, so it is done once for each version of the text.
    return _cached_hash(combined(lambda _, text: text), lambda: combined(_code_of))[:16]


def _code_of(name: str, text: bytes) -> bytes:
    if name.endswith(".R"):
        return b"\n".join(line for line in text.splitlines() if not re.match(rb"\s*(#|$)", line))
    return content_hash(name, text).encode()
