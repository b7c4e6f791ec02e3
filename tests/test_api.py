"""Tests of `pb.run`, `pb.table` and `pb.plot`, and of the tutorial and the example notebook."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import proxbench as pb
from tests.support import ROOT, TINY, pdflatex, write

CONFIG = {"data": {"name": "wdbc", "standardize": True}, "penalty": {"l1": 0.05}, "repeats": 1}


class Descent(pb.Solver):
    step: float = 0.2

    def steps(self, problem, x):
        while True:
            x = problem.penalty.prox(x - self.step * problem.gradient(x), self.step)
            yield pb.Step(x)


def test_the_python_api_and_the_commands_give_the_same_output(cli):
    runs = pb.run(write("e.yaml", TINY + "solvers: [irpn, fista]"), solver="irpn")
    assert list(runs.solver) == ["irpn"]
    assert "1 to run, 1 already stored" in cli("run", "e.yaml").err
    assert pb.run("e.yaml").equals(pb.load_results())
    flags = "--format", "latex", "--solver", "irpn", "--width", "column"
    assert (
        pb.table(format="latex", solver=["irpn"], width="column") + "\n" == cli("table", *flags).out
    )
    pb.plot(width="column")[0].savefig("mine.pdf")
    path = cli("plot", "--width", "column", "--format", "pdf").out.split()[0]
    assert Path("mine.pdf").read_bytes() == Path(path).read_bytes()


def test_a_dict_config_accepts_python_objects_and_reruns_solvers_given_as_classes(capsys):
    solvers = [
        pb.make_solver("irpn", rho=1),
        Descent(step=0.3),
        {"plugin": Descent, "step": (0.1, 0.2)},
    ]
    config = CONFIG | {"solvers": solvers, "tol": np.array([1e-2])}
    runs = pb.run(config, out="elsewhere")
    assert list(runs.label) == ["irpn(rho=1)", *(f"descent(step={s})" for s in (0.3, 0.1, 0.2))]
    assert (set(runs.status), set(runs.experiment)) == ({"converged"}, {"experiment"})
    pb.run(config, out="elsewhere")
    assert "3 to run, 1 already stored" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pb.run(CONFIG | {"solvers": ["irpm"]}), "the config: solvers.0: unknown solver"),
        (lambda: pb.run("quickstrat"), "did you mean 'quickstart'"),
        (lambda: pb.table(format="tex"), "did you mean 'text'"),
        (lambda: pb.plot(), "there are no results"),
    ],
)
def test_bad_input_is_an_input_error(call, cause):
    with pytest.raises(pb.InputError, match=cause):
        call()


@pytest.mark.slow
def test_the_tutorial_produces_a_latex_page_with_no_overfull_box():
    text = (ROOT / "docs/tutorial.md").read_text()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "sh":
            done = subprocess.run(
                ["sh", "-ec", block], env=os.environ | {"PATH": path}, capture_output=True
            )
            assert done.returncode == 0, done
        else:
            write(block.split()[1], block)
    pdflatex(Path("paper.tex"))
    log = Path("paper.log").read_text()
    assert ("(1 page" in log, "undefined" in log, "multiply" in log) == (True, False, False)
    table = Path("table.tex").read_text()
    assert (r"\cite{irpn}" in table, r"\lambda_{\max}$ & solver & products" in table) == (
        True,
        True,
    )
    assert Path("table.tex").read_text().count(r"\begin{tabular}") == 1
    assert set(pb.load_results().status) == {"converged"}


@pytest.mark.slow
def test_the_example_notebook_shows_a_bar_a_table_and_figures():
    notebook = nbformat.read(ROOT / "examples/compare.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=280).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    (bar,) = [data for data in shown if "<progress" in data.get("text/html", "")]
    assert bar["text/plain"].strip() == "3/3"
    assert any(
        re.search(r"\n-+  -+.*Descent|Descent.*\n-+  -+", data["text/plain"]) for data in shown
    )
    assert sum("image/png" in data for data in shown) == 3
    printed = "".join(output.get("text", "") for output in outputs)
    assert printed == "notebook: 3 to run, 0 already stored\n"
