"""Characters outside ASCII, as pdflatex can set them with no package."""

import unicodedata

from proxbench.console import log


def _table(pairs: str) -> dict[str, str]:
    """From words that are each a character and then its LaTeX."""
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
    """One that LaTeX's standard fonts lack is written as its code point, with a warning."""
    if source := _source(character):
        return source
    code = code_point(character)
    log.warning(f"pdflatex has no {character} without a package, so the LaTeX has {code}")
    return code.replace("[", "{[}").replace("]", "{]}")


def can_be_set(character: str) -> bool:
    return _source(character) is not None


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _source(character: str) -> str | None:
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
    if plain.isascii() and plain.isalnum():  # such as a subscript, or a ligature
        script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
        return f"{script.get(form.split()[0], '')}{{{plain}}}"
    return None
