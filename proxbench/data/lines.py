"""One line of LIBSVM text, read slowly: this defines the format and words the errors."""

import re
from math import isfinite

from proxbench.data import limits
from proxbench.data.blocks import UnreadableError

_FORMAT = "a LIBSVM line is 'label index:value index:value ...'"
_OTHER_FILES = {
    r"version https://git-lfs": "this is a Git LFS pointer, not the data; run 'git lfs pull'",
    r"<": "this is an HTML or XML page, perhaps the error page of a failed download",
    r"PK\x03\x04": "this is a zip archive or a workbook; unpack it, or export it as CSV",
    r"\(\ufffd/\ufffd": "this is a zstd archive; unpack it, or use gzip, bzip2 or xz",
    r".*\x00": "this is a binary file, a tar archive, or UTF-16 without a byte-order mark",
    r"[^:]*[,;][^:]*$": f"this looks like a CSV table; {_FORMAT}",
    r"[^\s:]+,\s?[^\s:]+\s": "the row has several labels, or a label with a decimal comma",
}


def parse_line(line: bytes) -> tuple[float, dict[int, float]] | None:
    """The label and the entries, or None for a line that holds no row."""
    # Joined files leave byte-order marks inside, and DOS editors a Ctrl-Z at the end.
    text = line.decode(errors="replace").partition("#")[0].strip().strip("\ufeff\x1a")
    if not (tokens := text.split()):
        return None
    try:
        return _parse_tokens(tokens)
    except UnreadableError as error:
        causes = (cause for start, cause in _OTHER_FILES.items() if re.match(start, text[:500]))
        raise UnreadableError(next(causes, str(error))) from None


def _parse_tokens(tokens: list[str]) -> tuple[float, dict[int, float]]:
    if ":" in tokens[0]:
        raise UnreadableError(f"the row has no label before {_quoted(tokens[0])}; {_FORMAT}")
    label = _number(tokens[0], f"the label {_quoted(tokens[0])}")
    entries: dict[int, float] = {}
    max_index = limits.COLUMNS.value
    for token in tokens[1:]:
        name, colon, value = token.partition(":")
        if not colon:
            raise UnreadableError(f"{_quoted(token)} has no colon; {_FORMAT}")
        if ":" in value:
            raise UnreadableError(f"{_quoted(token)} is two pairs run together")
        if not value:
            raise UnreadableError(f"{_quoted(token)} has no value")
        if name == "qid":
            continue
        if not re.fullmatch(r"\+?[0-9]{1,100}", name):
            raise UnreadableError(f"the index in {_quoted(token)} is not a whole number from 0")
        if (index := int(name)) > max_index:
            raise UnreadableError(f"index {index} is above {limits.COLUMNS}")
        if index in entries:
            raise UnreadableError(f"index {index} appears twice")
        entries[index] = _number(value, f"the value in {_quoted(token)}")
    return label, entries


def _number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        comma = re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", text, re.IGNORECASE)
        cause = "has a decimal comma; write a point" if comma else "is not a number"
        raise UnreadableError(f"{what} {cause}") from None
    if not isfinite(value):
        raise UnreadableError(f"{what} is not finite")
    return value


def _quoted(token: str) -> str:
    return repr(token if len(token) <= 40 else token[:40] + "...")
