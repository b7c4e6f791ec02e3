"""The progress display: a bar in a terminal or a notebook, and one line per run elsewhere."""

import sys
from html import escape
from time import monotonic
from typing import Any, Self

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from proxbench.console import console, log, say
from proxbench.store.records import Cell, Record

REDRAW_EVERY = 0.2  # seconds


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _on_a_terminal() -> bool:
    """Return whether output goes to a real terminal. Notebooks may pose as one to get colours."""
    return console.is_terminal and not _in_a_notebook()


def _notebook_output() -> Any:
    """Create an updatable output in the current notebook cell. Return None outside a notebook."""
    if not _in_a_notebook():
        return None
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)


class RunProgress:
    """A progress display for a known number of runs.

    The bar is redrawn only between iterates, because a background thread would distort the timings.
    """

    def __init__(self, total: int) -> None:
        text = Column(no_wrap=True, overflow="crop", ratio=1)
        self._bar = Progress(
            BarColumn(bar_width=16),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=text),
            console=console,
            auto_refresh=False,
            transient=True,
            expand=True,
            disable=not _on_a_terminal(),
        )
        self._task = self._bar.add_task("", total=total)
        self._total, self._done = total, 0
        self._label, self._drawn = "", 0.0
        self._cell = _notebook_output() if total else None

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if _on_a_terminal():
            self._bar.stop()
        self._draw_in_notebook("")

    def _draw_in_notebook(self, text: str) -> None:
        if self._cell:
            count = f"{self._done}/{self._total} {text}"
            bar = f'<progress value="{self._done}" max="{self._total}"></progress> {escape(count)}'
            self._cell.update({"text/html": bar, "text/plain": count}, raw=True)

    def _draw(self, text: str) -> None:
        if monotonic() - self._drawn > REDRAW_EVERY:
            self._bar.update(self._task, description=text, completed=self._done, refresh=True)
            self._draw_in_notebook(text)
            self._drawn = monotonic()

    def begin(self, cell: Cell) -> None:
        self._label = f"{cell.label} to {cell.tol:g} on {cell.problem}"
        self._draw(self._label)

    def iterate(self, residual: float) -> None:
        self._draw(f"r={residual:.1e} {self._label}")

    def end(self, cell: Cell, record: Record) -> None:
        self._done += 1
        self._draw(self._label)
        if record.status != "converged" or not (_on_a_terminal() or self._cell):
            cause = record.error.splitlines()[-1] if record.error else record.objection
            detail = cause or f"{record.seconds:.3g} s"
            if record.disturbed:
                detail += ", disturbed"
            say(f"[{self._done}/{self._total}] {cell}: {record.status} ({detail})")
        if record.cut_short:
            log.warning(f"{cell} {record.cut_short}")
        if record.warning:
            log.warning(f"{cell}: {record.warning}")
