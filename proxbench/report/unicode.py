"""Characters outside ASCII, as pdflatex can set them with no package."""

import unicodedata

from proxbench.console import log

_GREEK = dict(
    zip(
        "αβγδεϵζηθϑικλμµνξπρϱσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
        [
            r"\alpha",
            r"\beta",
            r"\gamma",
            r"\delta",
            r"\varepsilon",
            r"\epsilon",
            r"\zeta",
            r"\eta",
            r"\theta",
            r"\vartheta",
            r"\iota",
            r"\kappa",
            r"\lambda",
            r"\mu",
            r"\mu",
            r"\nu",
            r"\xi",
            r"\pi",
            r"\rho",
            r"\varrho",
            r"\sigma",
            r"\varsigma",
            r"\tau",
            r"\upsilon",
            r"\varphi",
            r"\phi",
            r"\chi",
            r"\psi",
            r"\omega",
            r"\Gamma",
            r"\Delta",
            r"\Theta",
            r"\Lambda",
            r"\Xi",
            r"\Pi",
            r"\Sigma",
            r"\Upsilon",
            r"\Phi",
            r"\Psi",
            r"\Omega",
        ],
        strict=True,
    )
)
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SIGNS = dict(
    zip(
        "≤≥≠≈∼≡±∓×÷·−∞∈∉⊂⊆∪∩∑∏∫√∂∇→←↔⇒‖ℓ∗≪≫∝∀∃′°⟨⟩",
        [
            r"\leq",
            r"\geq",
            r"\neq",
            r"\approx",
            r"\sim",
            r"\equiv",
            r"\pm",
            r"\mp",
            r"\times",
            r"\div",
            r"\cdot",
            r"-",
            r"\infty",
            r"\in",
            r"\notin",
            r"\subset",
            r"\subseteq",
            r"\cup",
            r"\cap",
            r"\sum",
            r"\prod",
            r"\int",
            r"\surd",
            r"\partial",
            r"\nabla",
            r"\rightarrow",
            r"\leftarrow",
            r"\leftrightarrow",
            r"\Rightarrow",
            r"\|",
            r"\ell",
            r"\ast",
            r"\ll",
            r"\gg",
            r"\propto",
            r"\forall",
            r"\exists",
            r"'",
            r"^\circ",
            r"\langle",
            r"\rangle",
        ],
        strict=True,
    )
)
_TEXT = dict(
    zip(
        "ßæÆœŒøØłŁı–—‘’“”„«»…§¶£€©†•¡¿",
        [
            r"\ss",
            r"\ae",
            r"\AE",
            r"\oe",
            r"\OE",
            r"\o",
            r"\O",
            r"\l",
            r"\L",
            r"\i",
            r"--",
            r"---",
            r"`",
            r"'",
            r"``",
            r"''",
            r",,",
            r"``",
            r"''",
            r"\dots",
            r"\S",
            r"\P",
            r"\pounds",
            r"\texteuro",
            r"\copyright",
            r"\dag",
            r"\textbullet",
            r"!`",
            r"?`",
        ],
        strict=True,
    )
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def latex_character(character: str) -> str:
    """One that LaTeX's standard fonts lack is written as its code point, with a warning."""
    if math := _GREEK.get(character) or _SIGNS.get(character):
        return f"${math}$"
    if text := _TEXT.get(character) or _LIKE_LATIN.get(character):
        return f"{{{text}}}"
    if character.isspace():
        return " "
    base, *marks = unicodedata.normalize("NFD", character)
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    plain, form = unicodedata.normalize("NFKC", character), unicodedata.decomposition(character)
    if plain.isascii() and plain.isalnum():  # such as a subscript, or a ligature
        script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
        return f"{script.get(form.split()[0], '')}{{{plain}}}"
    code = f"U+{ord(character):04X}"
    log.warning(f"pdflatex has no {character} without a package, so the LaTeX has [{code}]")
    return f"{{[}}{code}{{]}}"
