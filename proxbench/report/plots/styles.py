"""How curves look. A solver has one colour and one marker in every figure.

The colours are from palettes for colour-blind readers (Okabe and Ito's, and Tol's). The marker
alone identifies a solver, and dashes and fill its options, so figures survive in grey.
"""

import zlib
from collections import Counter
from typing import Any

_SOLVERS = {
    "fista": ("#E69F00", "s"),
    "sparsa": ("#009E73", "^"),
    "cgd": ("#CC79A7", "D"),
    "newglmnet": ("#D55E00", "v"),
    "irpn": ("#0072B2", "o"),
    "ipn": ("#332288", "P"),
    "irpnm": ("#56B4E9", "<"),
    "gipn": ("#882255", ">"),
    "sepqn": ("#AA4499", "p"),
    "pqn": ("#44AA99", "h"),
    "admm": ("#999933", "X"),
    "scd": ("#CC6677", "d"),
    "irpn_ws": ("#000000", "*"),
    "liblinear": ("#117733", "1"),
    "skglm": ("#661100", "x"),
    "celer": ("#777777", "+"),
}
_OTHER_COLOURS = ["#EE3377", "#0099BB", "#AA7700", "#6699CC", "#CC3311"]
_OTHER_MARKERS: list[Any] = ["8", "H", (4, 1, 0), (6, 1, 0), (3, 1, 0), "2", "4"]
_DASHES = ["-", (0, (5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2))]
_FILLS = ["full", "none", "left", "top"]

PAPER: dict[str, Any] = {
    "figure.figsize": (5.4, 3.3),
    "figure.constrained_layout.use": True,
    "font.family": "DejaVu Serif",
    "font.size": 9,
    "mathtext.fontset": "dejavuserif",
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 3.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 5,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def line_style(solver: str, rank: int) -> dict[str, Any]:
    """The style of the solver's `rank`-th set of options in a figure."""
    number = zlib.crc32(solver.encode())
    other = _OTHER_COLOURS[number % 5], _OTHER_MARKERS[number % 7]
    colour, marker = _SOLVERS.get(solver, other)
    return {
        "color": colour,
        "marker": marker,
        "linestyle": _DASHES[rank % len(_DASHES)],
        "fillstyle": _FILLS[rank % len(_FILLS)],
        "markerfacecoloralt": "white",
    }


class Styles:
    """Hands out the styles of one figure."""

    def __init__(self) -> None:
        self._ranks: Counter[str] = Counter()

    def next(self, solver: str) -> dict[str, Any]:
        self._ranks[solver] += 1
        return line_style(solver, self._ranks[solver] - 1)
