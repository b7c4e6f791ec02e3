"""Tests of a paper's notation, of parameters as columns, and of pictures of the solution."""

import re

import numpy as np
import pytest

import proxbench as pb
from tests.support import TINY, compile_latex, csv_rows, write

SWEEP = r"""
data: {generator: {sparse_logistic: {samples: [30, 40], features: 20, density: 0.5}}}
penalty: {l1: {of_max: [0.5, 1e-5]}}
solvers: [fista, irpn: {rho: [0, 1]}]
limits: {iterations: 20}
repeats: 1
clock: cpu
"""
NOTATION = r"""
notation: {rho: '$\varrho$', inner: iter., residual: '$r(x^k)$', l1: '$\lambda$', samples: $m$,
           fista: '\textsc{Fista}', seconds: '$t$~(s)'}
"""


def test_notation_reaches_latex_and_figures_and_changes_no_run(cli):
    cli("run", write("e.yaml", SWEEP))
    text = cli("table").out
    assert "0 to run" in cli("run", write("e.yaml", SWEEP + NOTATION)).err
    assert cli("table").out == text
    tables = []
    for layout in ("long", "wide"):
        options = "--parameters", "--layout", layout, "--columns", "outer,inner,residual,seconds"
        tables.append(cli("table", "--format", "latex", "--width", "4.7", *options).out)
        latex = cli("table", "--format", "latex", "--width", "20", *options).out  # never wrapped
        for source in (r"$m$ & $\lambda$", r"$\varrho$=1", r"\textsc{Fista}", "iter. & $r(x^k)$"):
            assert source in latex
        assert "(ms)" not in latex
    compile_latex("".join(tables) + cli("table", "--format", "latex").out)
    figure = pb.plot()[0]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("$t$ (s)", "$r(x^k)$")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Fista", r"IRPN, $\varrho$=0", r"IRPN, $\varrho$=1"]
    assert pb.plot(x="samples", y="inner")[0].axes[0].get_xlabel() == "$m$"


def test_notation_names_problems_and_labels_and_all_other_text_stays_text(cli):
    text = r"""
solvers: [irpn, irpn: {rho: 1, label: '$\bad'}, fista: {label: Ours}]
problems: [name: P, {name: 'Q_\x', penalty: {l1: 0.1}}]
notation: {P: '$P_1$', Ours: '\emph{Ours}', irpn: 'N'}
table: [inner]
"""
    cli("run", write("e.yaml", TINY + text))
    latex = cli("table", "--format", "latex").out
    for source in (
        "$P_1$ & N &",
        r"\emph{Ours}",
        r"\$\textbackslash{}bad",
        r"Q\_\textbackslash{}x",
    ):
        assert source in latex
    compile_latex(latex)
    assert pb.plot()[0].axes[0].get_title() == "$P_1$"


@pytest.mark.parametrize(
    ("notation", "message", "status"),
    [
        ("{rho: '$x'}", "not balanced", 2),
        ("{rho: '5%'}", "a backslash before it", 2),
        ('{rho: "$\\varrho$"}', "single quotes", 2),
        ("{rho: 3}", "expected some TeX", 2),
        ("[rho]", "expected a name for each", 2),
        ("{residul: r}", "did you mean 'residual'", 0),
    ],
)
def test_a_mistake_in_the_notation_is_named(cli, notation, message, status):
    config = write("e.yaml", f"{TINY}solvers: [irpn]\nnotation: {notation}")
    assert message in cli("run", config, "--dry-run", status=status).err


def test_a_figure_keeps_the_usual_name_if_matplotlib_lacks_a_macro(cli):
    cli("run", write("e.yaml", TINY + r"solvers: [irpn]" + "\nnotation: {residual: '$\\mine$'}"))
    done = cli("plot")
    assert ("matplotlib cannot typeset" in done.err, done.out.count(".png")) == (True, 2)


def test_a_caption_in_tex_is_not_escaped(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn]"))
    caption = r"As in~\cite{a}, with 5\% of $\lambda$."
    assert rf"\caption{{{caption}}}" in pb.table(format="latex", caption_tex=caption)
    assert r"\textbackslash{}cite" in pb.table(format="latex", caption=caption)
    assert "not both" in cli("table", "--caption", "a", "--caption-tex", "b", status=2).err
    assert "not balanced" in cli("table", "--caption-tex", r"\cite{a", status=2).err


def test_parameters_are_columns_and_a_solver_without_an_inner_loop_has_one_count(cli):
    cli("run", write("e.yaml", SWEEP))
    long = cli("table", "--parameters").out
    assert re.search(r"samples +l1 of_max +solver +outer +inner", long)
    assert re.findall(r"\n(\d+) +(\S+) +FISTA", long) == [
        (m, w) for m in ("30", "40") for w in ("0.5", "1e-5")
    ]
    wide = pb.table(format="markdown", layout="wide", parameters=True, columns="outer,inner")
    headings = [cell.strip() for cell in wide.split("\n")[2].split("|")[1:-1]]
    assert [each.split()[-1] for each in headings] == [
        "samples",
        "of_max",
        "iter.",
        *["outer", "inner"] * 2,
    ]
    first = [cell.split()[0] for cell in wide.split("\n")[4].split("|")[3:-1]]
    rows = csv_rows(cli("table", "--format", "csv").out)[:3]
    assert first == [row[name] for row in rows for name in ("outer", "inner") if row[name]]


def test_problems_keep_their_names_if_no_parameter_tells_them_apart(cli):
    problems = "[name: A, {name: B, threads: 2}, {name: C, penalty: {l1: 0.1}}]"
    cli("run", write("e.yaml", f"{TINY}solvers: [irpn]\nrepeats: 1\nproblems: {problems}"))
    assert re.search(
        r"problem +l1 +solver.*\n.*\nA +0.01 .*\nB +0.01 ", cli("table", "--parameters").out
    )


def test_each_solvers_solution_is_drawn_as_an_image_or_a_stem_plot(cli):
    text = "solvers: [irpn, fista]\nintercept: true\nplots: [{y: x, shape: [5, 6]}, {y: x}]\n"
    cli("run", write("e.yaml", f"{TINY}{text}limits: {{iterations: 20}}\ntrials: 2"))
    rows = csv_rows(cli("table", "--format", "csv").out)[:2]
    solutions = [np.load(f"results/{row['solution']}")["x"][:-1] for row in rows]
    images, stems = pb.plot()[:2]
    drawn = [axes.images[0] for axes in images.axes if axes.images]
    assert [image.axes.get_title() for image in drawn] == ["IRPN", "FISTA (not converged)"]
    assert drawn[0].get_clim() == drawn[1].get_clim()
    for image, axes, x in zip(drawn, stems.axes, solutions, strict=True):
        assert np.array_equal(image.get_array(), x.reshape(5, 6))
        assert np.array_equal(axes.lines[0].get_xydata().T, [np.flatnonzero(x), x[x != 0]])
    assert cli("plot", "--y", "x").out.count(".png") == 1


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("{y: gap, shape: [5, 6]}", "applies only to a picture"),
        ("{y: x, shape: [30]}", "shape"),
        ("{panels: [y: x, y: gap]}", "a figure of its own"),
    ],
)
def test_an_invalid_picture_is_rejected(cli, plot, message):
    config = write("e.yaml", f"{TINY}solvers: [irpn]\nplots: [{plot}]")
    assert message in cli("run", config, status=2).err


def test_a_shape_that_does_not_fit_names_both_sizes(cli):
    cli("run", write("e.yaml", TINY + "solvers: [irpn]\nplots: [{y: x, shape: [4, 4]}]"))
    assert re.search("has 16 entries, but .* has 30 coefficients", cli("plot", status=2).err)
