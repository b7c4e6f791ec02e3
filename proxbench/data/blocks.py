"""Block-wise reading of text files, with automatic decompression and conversion to UTF-8."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from proxbench.data import limits
from proxbench.errors import InputError
from proxbench.files import text_encoding

BLOCK_BYTES = 2**20
RATIO_EXEMPT_BYTES = 2**24
"""The decompressed size, in bytes, up to which the compression ratio is not limited."""

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


class UnreadableError(InputError):
    """An error in a data file's content. The caller adds the file name and the line number."""


def line_blocks(path: Path) -> Iterator[bytes]:
    """Yield the text of a file as UTF-8 blocks, each of which ends at the end of a line."""
    pending: list[bytes] = []
    for piece in _as_utf8(_decompressed(path)):
        # Do not split at a final CR, because the next piece may start with its LF.
        cut = 1 + max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1))
        if cut:
            yield b"".join([*pending, memoryview(piece)[:cut]])
            pending = []
        pending.append(piece[cut:])
        if sum(map(len, pending)) > limits.LINE_BYTES.value:
            raise UnreadableError(f"the line has more bytes than {limits.LINE_BYTES}")
    yield b"".join([*pending, b"\n"])


def normalize_line_ends(text: bytes) -> bytes:
    """Return the text with every CRLF or CR line ending replaced by LF."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _decompressed(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes in pieces, decompressing them if the file is gzip, bzip2 or xz."""
    with path.open("rb") as file:
        head = file.peek(8)
        openers = (opener for magic, opener in _OPENERS.items() if head.startswith(magic))
        unpacked, ratio = 0, limits.UNPACK_RATIO.value
        try:
            with next(openers, lambda plain: plain)(file) as stream:
                while piece := stream.read(BLOCK_BYTES):
                    unpacked += len(piece)
                    if unpacked > RATIO_EXEMPT_BYTES and unpacked > ratio * file.tell():
                        raise UnreadableError(
                            f"the archive expands by a factor above {limits.UNPACK_RATIO}"
                        )
                    yield piece
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise UnreadableError(f"the archive is cut off or damaged ({error})") from None


def _as_utf8(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Convert consecutive pieces of text to UTF-8, and remove any byte-order mark."""
    first = next(pieces, b"")
    encoding = text_encoding(first)
    if encoding == "utf-8-sig":
        yield from chain([first.removeprefix(codecs.BOM_UTF8)], pieces)
        return
    try:
        for text in codecs.iterdecode(chain([first], pieces), encoding):
            yield text.encode()
    except UnicodeError as error:
        raise UnreadableError(f"the text is not valid {encoding} ({error})") from None
