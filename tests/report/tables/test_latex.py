"""Tests that LaTeX tables fit the requested width and the page."""

import re
import string
from pathlib import Path

import numpy as np
import pytest

from proxbench.report.tables.latex import SCALES, as_latex, points
from proxbench.report.tables.table import Table
from proxbench.report.text import Highlighted, Joined, Math, latex, scientific
from tests.support import compile_latex

PLUS_MINUS = Math("+-", r"\pm")


def timed_cell(random):
    """Return a random cell with a time and its spread, covering the lengths seen in real tables."""
    time = f"{10 ** random.uniform(-5, 0):.{random.integers(3, 8)}f}"
    spread = f"{10 ** random.uniform(0, 2.2):.0f}%"
    return Joined(
        Highlighted("best", time) if random.random() < 0.5 else time, " ", PLUS_MINUS, " ", spread
    )


def widths_in_tex(texts, size):
    boxes = (rf"\sbox0{{\{size} {latex(text)}}}\typeout{{width \the\wd0}}" for text in texts)
    compile_latex("\n".join(boxes) + " x")
    log = Path("t.log").read_text(errors="replace")
    return np.array(re.findall(r"width ([\d.]+)pt", log), float)


@pytest.mark.parametrize("size", SCALES)
def test_an_estimated_width_is_never_too_small_and_is_accurate_for_numbers(size):
    random = np.random.default_rng(0)
    numbers = [timed_cell(random) for _ in range(50)]
    numbers += [scientific(value, 1) for value in (2.2e-7, -3e12, 1e-17)]
    words = [f"a{character * 3}1" for character in string.printable[:95] + "λψ≤Ω…éﬁ₂試"]
    words += ["Zhu, 20 dB: a problem. To be solved", Math("mu_1", r"\mu_{1}"), "-"]
    ours = SCALES[size] * np.array([points(text) for text in numbers + words])
    true = widths_in_tex(numbers + words, size)
    assert [text for text, short in zip(numbers + words, ours < true, strict=True) if short] == []
    assert np.all(ours[: len(numbers)] <= 1.1 * true[: len(numbers)])


@pytest.mark.parametrize("inches", [2.2, 2.5, 3.15, 4.0])
def test_tables_with_random_times_fit_the_width(inches, caplog):
    random, tables = np.random.default_rng(1), []
    for columns in random.integers(1, 7, 25):
        labels = [["A problem whose name would fill a column", "FISTA [1]"], ["", "IRPN, as run"]]
        rows = [[*label, *(timed_cell(random) for _ in range(columns))] for label in labels]
        table = Table("c", [["problem"], ["solver"], *[["time (s)"]] * columns], [rows], 2)
        tables.append(as_latex(table, inches) + r"\clearpage")
    preamble = rf"\documentclass{{article}}\usepackage{{booktabs}}\textwidth={inches}in"
    compile_latex("\n".join(tables), preamble)
    assert not caplog.records


def test_a_table_that_cannot_fit_says_so(caplog):
    table = Table("Times", [["problem"], ["time"]], [[["W" * 20, "0.1"]]], 1)
    assert "W" * 20 in as_latex(table, 1.5)
    assert "'Times' is wider than 1.5 inches" in caplog.text


TWO_COLUMNS = r"\documentclass[twocolumn]{article}\usepackage{booktabs}"


def long_table(problems, notes):
    random = np.random.default_rng(2)
    header = [[name] for name in ("problem", "solver", "objective", "outer", "inner", "time (s)")]
    blocks = [
        [
            [
                f"colon-cancer l1=0.00{k}" if name == "FISTA" else "",
                name,
                "0.1234567",
                "12",
                "3456",
                time,
            ]
            for name in ("FISTA", "SpaRSA", "newGLMNET", "IRPN")
            for time in [timed_cell(random)]
        ]
        for k in range(problems)
    ]
    return Table(
        "c", header, blocks, 2, ["A note that is long enough to take a second line. " * 2] * notes
    )


def test_sixteen_rows_at_a_columns_width_are_one_tabular_with_its_notes():
    source = as_latex(long_table(4, 6), 3.15)
    assert (source.count(r"\begin{tabular}"), source.count(r"\begin{table}")) == (1, 1)
    assert source.count("colon-cancer") == 4
    compile_latex(source + "x", TWO_COLUMNS)


@pytest.mark.parametrize("problems", [7, 8, 9, 10, 18, 25])
def test_a_table_of_several_floats_has_one_number_and_no_float_of_notes_alone(problems):
    source = as_latex(long_table(problems, 6), 3.15)
    assert all("tabular" in each for each in source.split(r"\begin{table}")[1:])
    assert (source.count(r"\caption"), source.count("IRPN")) == (1, problems)
    compile_latex(source + "x", TWO_COLUMNS)
    assert "Float too large" not in Path("t.log").read_text(errors="replace")
