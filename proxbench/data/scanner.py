"""The compiled fast path of the LIBSVM reader.

The scanner reads regular lines, and stops at any other line so that Python can parse it. Array
bounds are not checked. Each block of text must therefore end with a line ending, which stops every
loop, and the output must be allocated by `Buffers.for_block`.
"""

from math import ldexp, nan
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from proxbench.jit import helper, kernel
from proxbench.problem import Vector

Bytes = NDArray[np.uint8]

TAB = ord("\t")
LF = ord("\n")
CR = ord("\r")
SPACE = ord(" ")
HASH = ord("#")
PLUS = ord("+")
MINUS = ord("-")
DOT = ord(".")
ZERO = ord("0")
COLON = ord(":")
UPPER_E = ord("E")
LOWER_E = ord("e")
LOWER_Q = ord("q")
LOWER_I = ord("i")
LOWER_D = ord("d")

MAX_POWER = 280
"""The largest decimal exponent, in magnitude, that the scanner converts.

The bound avoids overflow and subnormal numbers.
"""


def _powers_of_ten() -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """Tabulate each power of ten from -MAX_POWER to MAX_POWER as m * 2^e.

    The result is the 128-bit integers m, rounded down and split into high and low 64-bit halves,
    and the exponents e.
    """
    halves, exponents = [], []
    for power in range(-MAX_POWER, MAX_POWER + 1):
        scaled = (10 ** max(power, 0) << 1200) // 10 ** max(-power, 0)
        excess = scaled.bit_length() - 128
        halves.append(divmod(scaled >> excess, 2**64))
        exponents.append(excess - 1200)
    return np.array(halves, dtype=np.uint64), np.array(exponents, dtype=np.int64)


_HALVES, _EXPONENTS = _powers_of_ten()
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])
"""The non-negative powers of ten that a double represents exactly."""


class Buffers(NamedTuple):
    """The output arrays for the rows that are parsed from one block of LIBSVM text."""

    labels: Vector
    lines: NDArray[np.int64]
    ends: NDArray[np.int64]
    """The offset in `indices` and `values` just after the last entry of each row."""
    indices: NDArray[np.int32]
    values: Vector

    @classmethod
    def for_block(cls, size: int) -> Self:
        """Allocate buffers that are large enough for any block of `size` bytes.

        A row takes at least two bytes of text, and an entry takes at least four.
        """
        rows, entries = size // 2 + 1, size // 4 + 1
        lines, ends = np.empty((2, rows), np.int64)
        return cls(np.empty(rows), lines, ends, np.empty(entries, np.int32), np.empty(entries))


@helper
def _wide_product(a: Any, b: Any) -> tuple[Any, Any]:
    """Return the high and low 64 bits of the product of two unsigned 64-bit integers."""
    half, mask = u64(32), u64(0xFFFFFFFF)
    first = (a >> half) * (b & mask) + (((a & mask) * (b & mask)) >> half)
    second = (a & mask) * (b >> half) + (first & mask)
    return (a >> half) * (b >> half) + (first >> half) + (second >> half), a * b


@kernel
def _nearest_double(digits: Any, power: int) -> float:
    """Return the double nearest to digits * 10^power, by the Eisel-Lemire algorithm.

    The result is nan if the power is out of range, or if the value is too close to the midpoint of
    two doubles to be rounded reliably.
    """
    if digits == 0:
        return 0.0
    if abs(power) > MAX_POWER:
        return nan
    exponent = _EXPONENTS[power + MAX_POWER] + 128
    for bits in (32, 16, 8, 4, 2, 1):
        if digits >> u64(64 - bits) == 0:
            digits <<= u64(bits)
            exponent -= bits
    high, low = _wide_product(digits, _HALVES[power + MAX_POWER, 0])
    carry = _wide_product(digits, _HALVES[power + MAX_POWER, 1])[0]
    low += carry
    high += u64(low < carry)
    # The exact product exceeds the 128-bit value (high, low) by less than 2.
    extra_bits = u64(10) + (high >> u64(63))
    half = u64(1) << (extra_bits - u64(1))
    rest = high & (half + half - u64(1))
    if (rest == half and low == 0) or (rest + u64(1) == half and ~low < u64(2)):
        return nan
    return ldexp(float((high >> extra_bits) + u64(rest >= half)), exponent + int(extra_bits))


@helper
def _digit(text: Bytes, at: Any) -> Any:
    """Return the value of the digit `text[at]`, or a value above 9 if that byte is not a digit."""
    return u64(text[at]) - u64(ZERO)


@helper
def _integer(text: Bytes, at: Any) -> tuple[int, Any]:
    """Parse the digits that start at `text[at]`, and return their value and the next position.

    The value is -1 if there are no digits or more than ten.
    """
    value, start = u64(0), at
    while _digit(text, at) < u64(10):
        value = u64(10) * value + _digit(text, at)
        at += u64(1)
    return np.int64(value) if start < at <= start + u64(10) else -1, at  # type: ignore[return-value]


@helper
def _number(text: Bytes, at: Any) -> tuple[float, Any]:
    """Parse the decimal number at `text[at]`, and return its value and the next position.

    The value is nan if the text is not a number, or cannot be converted with correct rounding here.
    """
    sign = -1.0 if text[at] == MINUS else 1.0
    at += u64((text[at] == MINUS) | (text[at] == PLUS))
    digits, power, count, fraction, truncated = u64(0), 0, 0, 0, False
    while True:
        digit = _digit(text, at)
        if digit < u64(10):
            count += 1
            if digits < u64(10**18):
                digits = u64(10) * digits + digit
                power -= fraction
            else:
                power += 1 - fraction
                truncated = True
        elif text[at] == DOT and not fraction:
            fraction = 1
        else:
            break
        at += u64(1)
    if text[at] in (LOWER_E, UPPER_E):
        at += u64(1)
        negative = text[at] == MINUS
        exponent, at = _integer(text, at + u64(negative | (text[at] == PLUS)))
        if exponent < 0:
            return nan, at
        power += -exponent if negative else exponent
    if count == 0 or not (text[at] == SPACE or text[at] == TAB or _ends_row(text[at])):
        return nan, at
    if digits < u64(2**53) and -22 <= power <= 0:  # exact operands, so only one rounding
        return sign * float(digits) / _EXACT_POWERS[-power], at
    value = _nearest_double(digits, power)
    if truncated and value != _nearest_double(digits + u64(1), power):
        return nan, at
    return sign * value, at


@helper
def _ends_row(byte: int) -> bool:
    return (byte == LF) | (byte == CR) | (byte == HASH)


@helper
def _skip_blanks(text: Bytes, at: Any) -> Any:
    while text[at] == SPACE or text[at] == TAB:
        at += u64(1)
    return at


@helper
def _skip_query_id(text: Bytes, at: Any) -> Any:
    """Return the position after a `qid:N` field at `text[at]`, or `at` if there is none."""
    if text[at] == LOWER_Q and text[at + u64(1)] == LOWER_I and text[at + u64(2)] == LOWER_D:  # noqa: SIM102
        if text[at + u64(3)] == COLON:
            value, after = _number(text, at + u64(4))
            if not np.isnan(value):
                return _skip_blanks(text, after)
    return at


@kernel
def scan(
    text: Bytes, start: int, line: int, row: int, max_index: int, out: Buffers
) -> tuple[int, int, int]:
    """Parse LIBSVM lines into `out`, from byte `start` to the first irregular line or the end.

    `line` is the current line number, and `row` is the next free row of `out`. The result is the
    updated `start`, `line` and `row`.
    """
    indices, values = out.indices, out.values
    while start < text.size:
        at = _skip_blanks(text, u64(start))
        if not _ends_row(text[at]):
            label, at = _number(text, at)
            if np.isnan(label):
                break
            entry, last = u64(out.ends[row - 1] if row else 0), -1
            at = _skip_query_id(text, _skip_blanks(text, at))
            while not _ends_row(text[at]):
                index, at = _integer(text, at)
                if not (last < index <= max_index and text[at] == COLON):
                    return start, line, row
                value, at = _number(text, at + u64(1))
                if np.isnan(value):
                    return start, line, row
                indices[entry], values[entry], last = index, value, index
                entry += u64(1)
                at = _skip_blanks(text, at)
            out.labels[row], out.lines[row], out.ends[row] = label, line, entry
            row += 1
        while text[at] != LF and text[at] != CR:
            at += u64(1)
        start = np.int64(at) + 1  # type: ignore[assignment]
        if text[at] == CR and start < text.size and text[start] == LF:
            start += 1
        line += 1
    return start, line, row
