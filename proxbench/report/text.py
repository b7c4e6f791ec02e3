"""Text that can be rendered as plain text, Markdown, LaTeX or a matplotlib label.

A plain `str` is always escaped, and only `Math` and `Tex` carry TeX markup. Non-ASCII characters
are translated into commands that pdflatex accepts without extra packages. This module also formats
numbers.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from math import floor, log10
from typing import Self

from proxbench.console import log


def _table(pairs: str) -> dict[str, str]:
    """Parse a mapping from characters to LaTeX, where each word is a character and its LaTeX."""
    return {word[0]: word[1:] for word in pairs.split()}


_MATH = _table(r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu µ\mu ν\nu ξ\xi π\pi ρ\rho ϱ\varrho σ\sigma ς\varsigma τ\tau υ\upsilon
    φ\varphi ϕ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma
    Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
    ≤\leq ≥\geq ≠\neq ≈\approx ∼\sim ≡\equiv ≪\ll ≫\gg ∝\propto ±\pm ∓\mp ×\times ÷\div ·\cdot −-
    ∞\infty ∈\in ∉\notin ⊂\subset ⊆\subseteq ∪\cup ∩\cap ∑\sum ∏\prod ∫\int √\surd ∂\partial
    ∇\nabla →\rightarrow ←\leftarrow ↔\leftrightarrow ⇒\Rightarrow ‖\| ℓ\ell ∗\ast ∀\forall
    ∃\exists ′' °^\circ ⟨\langle ⟩\rangle
""")
_TEXT = _table(r"""
    ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX οo ß\ss æ\ae Æ\AE œ\oe Œ\OE ø\o Ø\O ł\l Ł\L ı\i
    –-- —--- ‘` ’' “`` ”'' „,, «`` »'' …\dots §\S ¶\P £\pounds ©\copyright †\dag ¡!` ¿?`
""")
_ACCENTS = _table(
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv "
    "\u0323d \u0327c"
)


def latex_character(character: str) -> str:
    """Return the LaTeX for a non-ASCII character.

    A character that LaTeX's standard fonts lack is written as its code point, with a warning.
    """
    if source := _source(character):
        return source
    code = code_point(character)
    log.warning(
        f"pdflatex cannot typeset {character} without a package, so it is written as {code}"
    )
    return code.replace("[", "{[}").replace("]", "{]}")


def can_typeset(character: str) -> bool:
    """Return whether pdflatex can typeset a non-ASCII character without extra packages."""
    return _source(character) is not None


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _source(character: str) -> str | None:
    """Return the LaTeX for a non-ASCII character, or None if the standard fonts lack it."""
    if math := _MATH.get(character):
        return f"${math}$"
    if text := _TEXT.get(character):
        return f"{{{text}}}"
    if character.isspace():
        return " "
    parts = unicodedata.normalize("NFD", character)
    base, marks = parts[0], parts[1:]
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    plain, form = unicodedata.normalize("NFKC", character), unicodedata.decomposition(character)
    if plain.isascii() and plain.isalnum():  # for example, a subscript or a ligature
        script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
        return f"{script.get(form.split()[0], '')}{{{plain}}}"
    return None


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


class Math(str):
    """A plain string that also has a form in TeX's math mode."""

    tex: str

    def __new__(cls, plain: str, tex: str) -> Self:
        text = super().__new__(cls, plain)
        text.tex = tex
        return text


class Joined(str):
    """A concatenation of strings that keeps its pieces, so that each retains its markup."""

    pieces: tuple[str, ...]

    def __new__(cls, *pieces: str) -> Self:
        text = super().__new__(cls, "".join(pieces))
        text.pieces = pieces
        return text


class Highlighted(Joined):
    """Text that is shown in bold or in colour, in the formats that support this."""

    kind: str
    """The reason for the highlight: `best`, `exact`, `close` or `differs`."""

    def __new__(cls, kind: str, *pieces: str) -> Self:
        text = super().__new__(cls, *pieces)
        text.kind = kind
        return text


class Tex(str):
    """Source code for TeX's text mode, which the user has written and which is never escaped."""


class Named(Joined):
    """The text for an option, a measure, a solver or a problem, which `notation` can replace."""

    names: Sequence[str]
    """The keys of a config's `notation` that refer to the text, in order of precedence."""

    def __new__(cls, names: Sequence[str], *pieces: str) -> Self:
        text = super().__new__(cls, *pieces)
        text.names = names
        return text


def with_notation(text: str, notation: Mapping[str, str]) -> str:
    """Return a text in which each `Named` piece is replaced by its TeX in `notation`, if any."""
    if isinstance(text, Named) and (keys := [name for name in text.names if name in notation]):
        return Tex(notation[keys[0]])
    if not (notation and isinstance(text, Joined)):
        return text
    pieces = [with_notation(piece, notation) for piece in text.pieces]
    return Highlighted(text.kind, *pieces) if isinstance(text, Highlighted) else Joined(*pieces)


def is_bold(text: str) -> bool:
    return isinstance(text, Highlighted) and text.kind == "best"


def has_bold(text: str) -> bool:
    return is_bold(text) or any(map(has_bold, getattr(text, "pieces", ())))


def joined(separator: str, pieces: list[str]) -> Joined:
    """Join strings with a separator, as `str.join` does, but keep the markup of each."""
    return Joined(*[part for piece in pieces for part in (separator, piece)][1:])


def one_line(text: str) -> str:
    """Replace line breaks and other control characters with spaces."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def latex(text: str) -> str:
    """Return text as LaTeX source, with special characters escaped."""
    if isinstance(text, Highlighted) and text.kind == "best":
        return rf"\textbf{{\boldmath {latex(Joined(*text.pieces))}}}"
    if isinstance(text, Joined):
        return "".join(map(latex, text.pieces))
    if isinstance(text, Math):
        return f"${text.tex}$"
    if isinstance(text, Tex):
        return one_line(text)
    return "".join(
        _LATEX.get(character, character) if character.isascii() else latex_character(character)
        for character in unicodedata.normalize("NFC", one_line(text))
    )


def mathtext(text: str) -> str:
    """Return text as a matplotlib label, with any mathematics between dollar signs."""
    if isinstance(text, Joined):
        return "".join(map(mathtext, text.pieces))
    if isinstance(text, Tex):  # matplotlib knows no commands outside mathematics
        pieces = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", one_line(text))
        pieces[::2] = map(without_commands, pieces[::2])
        return "".join(pieces)
    return f"${text.tex}$" if isinstance(text, Math) else one_line(text).replace("$", r"\$")


def without_commands(source: str) -> str:
    """Return the characters that some source in TeX's text mode prints, approximately."""
    plain = re.sub(r"\\[a-zA-Z]+ ?|(?<!\\)[{}]", "", source.replace("~", " "))
    return re.sub(r"\\([^$])", r"\1", plain)


def markdown(text: str) -> str:
    """Return text as Markdown source, with special characters escaped."""
    # An underscore inside a word, as in as_run, needs no escaping.
    escaped = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def scientific(value: float, digits: int | None = None) -> Math:
    """Format a number in scientific notation, such as 2.5e-6.

    The mantissa has `digits` decimals. By default it has up to six, without trailing zeros.
    """
    mantissa, exponent = f"{value:.{6 if digits is None else digits}e}".split("e")
    if digits is None:
        mantissa = mantissa.rstrip("0").rstrip(".")
    factor = "" if mantissa == "1" else rf"{mantissa}\times "
    return Math(f"{mantissa}e{int(exponent)}", f"{factor}10^{{{int(exponent)}}}")


def significant(value: float, digits: int) -> str:
    """Format a number with `digits` significant digits, keeping trailing zeros.

    Only magnitudes below 1e-7 or from 1e12 upwards are written with an exponent.
    """
    if value and not 1e-7 <= abs(value) < 1e12:
        return scientific(value, digits - 1)
    exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
    return f"{value:.{max(0, digits - 1 - exponent)}f}"


def mean_and_spread(default_text: str, mean: float, spread: float) -> tuple[str, str]:
    """Format a mean and its standard deviation, `spread`, with matching precision.

    Both are rounded at the spread's second significant digit, but get no more decimals than
    `default_text`, which is the mean in the measure's default format.
    """
    spread = float(f"{spread:.1e}")
    if "e" in default_text or not 1e-7 <= spread < 1e12:
        return default_text, significant(spread, 2)
    places = min(1 - floor(log10(spread)), len(default_text.partition(".")[2]))
    mean_text, spread_text = (f"{round(x, places):.{max(places, 0)}f}" for x in (mean, spread))
    return mean_text, spread_text if float(spread_text) else significant(spread, 1)
