"""How curves look. A solver has one colour and one marker in every figure.

The colours are Okabe and Ito's, which colour-blind readers can tell apart. The marker alone
identifies a solver, and dashes and fill its options, so figures survive printing in grey.
"""

import zlib
from typing import Any

_SOLVERS = {
    "fista": ("#E69F00", "s"),
    "sparsa": ("#009E73", "^"),
    "cgd": ("#CC79A7", "D"),
    "newglmnet": ("#D55E00", "v"),
    "irpn": ("#0072B2", "o"),
}
_OTHER_COLOURS = ["#882255", "#117733", "#332288", "#999933", "#661100"]
_OTHER_MARKERS = ["8", "d", "H"]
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
    """The style of the solver's `rank`-th set of options in an experiment."""
    number = zlib.crc32(solver.encode())
    other = _OTHER_COLOURS[number % 5], _OTHER_MARKERS[number % 3]
    colour, marker = _SOLVERS.get(solver, other)
    return {
        "color": colour,
        "marker": marker,
        "linestyle": _DASHES[rank % len(_DASHES)],
        "fillstyle": _FILLS[rank % len(_FILLS)],
        "markerfacecoloralt": "white",
    }
