"""The size, fonts and style of figures, and a figure that keeps them wherever it is saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from proxbench.errors import InputError
from proxbench.files import expanded
from proxbench.report.text import latex, mathtext
from proxbench.report.widths import inches_of

USUAL_WIDTH = 5.4

PAPER: dict[str, Any] = {
    "font.family": "DejaVu Serif",
    "font.size": 8,
    "mathtext.fontset": "dejavuserif",
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "legend.columnspacing": 1.2,
    "legend.borderaxespad": 0.0,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "proxbench",  # which would otherwise be random
}

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@dataclass(frozen=True)
class Look:
    inches: float | None = None
    style: dict[str, Any] = field(default_factory=dict)
    """The user's settings of matplotlib, which override ours."""
    titles: bool = True

    @classmethod
    def of(cls, width: str | float | None, style: str | PathLike[str] | None, titles: bool) -> Self:
        return cls(inches_of(width), _read_style(style) if style else {}, titles)

    @property
    def width(self) -> float:
        return self.inches or float(self.style.get("figure.figsize", [USUAL_WIDTH])[0])

    @property
    def colours(self) -> list[Any]:
        cycle = self.style.get("axes.prop_cycle")
        return list(cycle.by_key().get("color", [])) if cycle else []

    def escaped(self, text: str) -> str:
        return latex(text) if self.style.get("text.usetex") else mathtext(text)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with matplotlib.style.context(["default", PAPER, self.style]), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of glyphs that the font lacks
            yield


def _read_style(style: str | PathLike[str]) -> dict[str, Any]:
    """A file, or the name of one of matplotlib's own styles."""
    if not (path := expanded(style)).is_file():
        if style not in matplotlib.style.available:
            raise InputError(f"there is no style file {style}")
        return {str(key): value for key, value in matplotlib.style.library[str(style)].items()}
    try:
        settings = matplotlib.rc_params_from_file(path, True, use_default_template=False)
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: this is not a valid matplotlib style ({error})") from None
    return {str(key): value for key, value in settings.items()}


class PaperFigure(Figure):
    """matplotlib reads some of its settings only on saving, so this applies its look again then.

    Its files hold no date, and so are the same bytes each time.
    """

    look = Look()

    def savefig(self, fname: Any, **options: Any) -> None:
        named = Path(fname).suffix[1:] if isinstance(fname, str | PathLike) else ""
        if undated := _UNDATED.get(str(options.get("format") or named).lower()):
            options["metadata"] = undated | (options.get("metadata") or {})
        with self.look.applied():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """How a notebook shows it."""
        self.savefig(stream := io.BytesIO(), format="png", dpi=130)
        return stream.getvalue()
