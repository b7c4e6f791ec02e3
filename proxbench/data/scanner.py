"""The compiled fast path of the LIBSVM reader.

It takes only lines that it is sure of, and stops at any other. No bounds are checked: a block must
end with a line's end, at which every loop here stops, and `Buffers.holding` must size the output.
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

MAX_POWER = 280  # of ten; keeps results clear of overflow and of subnormal numbers


def _powers_of_ten() -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """Each power as a 128-bit integer, rounded down and in two halves, times a power of two."""
    halves, exponents = [], []
    for power in range(-MAX_POWER, MAX_POWER + 1):
        scaled = (10 ** max(power, 0) << 1200) // 10 ** max(-power, 0)
        excess = scaled.bit_length() - 128
        halves.append(divmod(scaled >> excess, 2**64))
        exponents.append(excess - 1200)
    return np.array(halves, dtype=np.uint64), np.array(exponents, dtype=np.int64)


_HALVES, _EXPONENTS = _powers_of_ten()
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


class Buffers(NamedTuple):
    """The rows of one block."""

    labels: Vector
    lines: NDArray[np.int64]
    ends: NDArray[np.int64]  # of each row's entries
    indices: NDArray[np.int32]
    values: Vector

    @classmethod
    def for_block(cls, size: int) -> Self:
        """Room for any block of `size` bytes: a row takes at least two, and an entry four."""
        rows, entries = size // 2 + 1, size // 4 + 1
        lines, ends = np.empty((2, rows), np.int64)
        return cls(np.empty(rows), lines, ends, np.empty(entries, np.int32), np.empty(entries))


@helper
def _wide_product(a: Any, b: Any) -> tuple[Any, Any]:
    """The high and the low half of a x b."""
    half, mask = u64(32), u64(0xFFFFFFFF)
    first = (a >> half) * (b & mask) + (((a & mask) * (b & mask)) >> half)
    second = (a & mask) * (b >> half) + (first & mask)
    return (a >> half) * (b >> half) + (first >> half) + (second >> half), a * b


@kernel
def _nearest_double(digits: Any, power: int) -> float:
    """digits x 10^power, correctly rounded as by Eisel and Lemire; nan if too close to call."""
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
    # The true product exceeds (high, low) by less than two units of low.
    extra_bits = u64(10) + (high >> u64(63))
    half = u64(1) << (extra_bits - u64(1))
    rest = high & (half + half - u64(1))
    if (rest == half and low == 0) or (rest + u64(1) == half and ~low < u64(2)):
        return nan
    return ldexp(float((high >> extra_bits) + u64(rest >= half)), exponent + int(extra_bits))


@helper
def _digit(text: Bytes, at: Any) -> Any:
    """The value of a digit; above nine for any other byte."""
    return u64(text[at]) - u64(ZERO)


@helper
def _integer(text: Bytes, at: Any) -> tuple[int, Any]:
    """A run of one to ten digits and the place after it; -1 for any other run."""
    value, start = u64(0), at
    while _digit(text, at) < u64(10):
        value = u64(10) * value + _digit(text, at)
        at += u64(1)
    return np.int64(value) if start < at <= start + u64(10) else -1, at  # type: ignore[return-value]


@helper
def _number(text: Bytes, at: Any) -> tuple[float, Any]:
    """A decimal number and the place after it; nan if it is anything else."""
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
    if digits < u64(2**53) and -22 <= power <= 0:  # both exact, so there is one rounding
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
    """Read rows into `out`. Return the start, number and row of the first line not read."""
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
