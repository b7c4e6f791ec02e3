"""The width of a table or a figure on the page."""

from proxbench.errors import InputError

INCHES = {"column": 3.15, "page": 6.4}
"""They fit the narrowest usual layout: LaTeX's own article class with two columns."""

NARROWEST, WIDEST = 1.5, 50.0


def inches_of(width: str | float | None) -> float | None:
    if width is None or width in INCHES:
        return INCHES.get(str(width))
    try:
        if NARROWEST <= (inches := float(str(width).removesuffix("in"))) <= WIDEST:
            return inches
    except ValueError:
        pass
    raise InputError(
        f"the width must be column, page, or from {NARROWEST:g} to {WIDEST:g} inches; got {width!r}"
    )
