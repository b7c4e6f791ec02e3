"""Tests of solver plugins in configs."""

import re
from pathlib import Path

import pytest

from tests.support import ROOT, TINY, csv_rows, plugin, write

CONFIG = TINY + "solvers:\n  - plugin: mine.py:Mine\n  - fista\n"


def rows(cli):
    return csv_rows(cli("table", "--format", "csv").out)


@pytest.mark.slow
def test_the_manuals_example_appears_beside_the_published_columns(cli, need):
    need("colon-cancer")
    text = (ROOT / "docs/extending.md").read_text()
    for name, content in re.findall(r"```\w+\n# (\S+\.(?:py|yaml))\n(.*?)```", text, re.DOTALL):
        write(name, content)
    for command in re.search(r"```sh\n(.*?)```", text, re.DOTALL)[1].splitlines():
        out = cli(*command.split()[1:]).out
    assert re.search(r"FISTA .* IRPN +MySolver\n", out)
    assert "30 exact" in out
    assert {row["status"] for row in rows(cli) if row["solver"] == "mysolver"} == {"converged"}


@pytest.mark.parametrize("options", ["step: [1, 2]", "options: {step: [1, 2]}"])
def test_options_form_a_grid_and_a_changed_file_is_rerun(cli, options):
    write("in/mine.py", plugin("print('noise')"))
    config = write("in/e.yaml", CONFIG.replace("Mine\n", f"Mine\n    {options}\n"))
    assert "noise" not in cli("run", config).out
    assert [row["label"] for row in rows(cli)] == ["mine(step=1)", "mine(step=2)", "fista"]
    assert "0 to run" in cli("run", config).err
    write("in/mine.py", plugin("pass"))
    assert "2 to run, 1 already stored" in cli("run", config).err


def test_a_changed_file_beside_the_plugin_is_rerun_too(cli, monkeypatch):
    monkeypatch.syspath_prepend("restored")
    write("mine.py", plugin("x += shift", header="from my_constants import shift"))
    counts = set()
    for shift in (0, 9):
        write("my_constants.py", f"shift = {shift}")
        cli("run", write("e.yaml", CONFIG))
        counts.add(rows(cli)[0]["inner"])
    assert len(counts) == 2


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("yield x", "must yield Step(x)"),
        ("yield Step(x[:2])", "expected a vector of 30 entries"),
    ],
)
def test_a_plugin_that_raises_is_an_error_row(cli, body, error):
    write("mine.py", plugin(body))
    assert error in cli("run", write("e.yaml", CONFIG), status=1).out
    assert [row["status"] for row in rows(cli)] == ["error", "converged"]
    assert (
        sum("Traceback" in path.read_text() for path in Path("results/e/runs").glob("*.json")) == 1
    )


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        (plugin("pass"), "mine.py", "expected a file and a class"),
        (plugin("pass"), "other.py:Mine", "other.py does not exist"),
        (plugin("pass"), "mine.py:Mien", "unknown class 'Mien'"),
        (plugin("pass"), "mine.py:os", "not a subclass of proxbench.Solver"),
        (plugin("pass"), "mine.py:Solver", "has no method steps"),
        (plugin("pass"), "mine.py:Mine\n    stpe: 1", "line 5: solvers.0.stpe: unknown key"),
        (plugin("pass"), "mine.py:Mine\n    step: big", "should be a valid number"),
        (plugin("pass"), "mine.py:Mine\n    depends: [lost.txt]", "lost.txt is not a file"),
        (plugin("pass"), "mine.py:Mine\n    depends: {a: b}", "expected a list of files"),
        (plugin("pass", name="Fista"), "mine.py:Fista", "as a built-in solver is"),
        (plugin("pass", header="import absent"), "mine.py:Mine", "mine.py, line 3: importing it"),
        ("def (", "mine.py:Mine", "SyntaxError"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_plugin_that_cannot_load_is_bad_input(cli, source, entry, message):
    write("mine.py", source)
    error = cli("run", write("e.yaml", CONFIG.replace("mine.py:Mine", entry)), status=2).err
    assert error.startswith("error: e.yaml, line ")
    assert message in error


def test_an_installed_package_registers_a_solver(cli, monkeypatch):
    write("site/theirs.py", plugin("pass", name="Theirs"))
    write("site/theirs-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    write(
        "site/theirs-1.dist-info/entry_points.txt", "[proxbench.solvers]\ntheirs = theirs:Theirs\n"
    )
    monkeypatch.syspath_prepend(Path("site").absolute())
    assert "theirs:Theirs" in cli("list").out
    assert "  step: " in cli("list", "theirs").out
    cli("run", write("e.yaml", TINY + "solvers: [theirs: {step: 2}]"))
    assert [(row["label"], row["status"]) for row in rows(cli)] == [("theirs(step=2)", "converged")]
    cli("check", "--update")
    write("site/theirs.py", plugin("x *= 2", name="Theirs"))
    assert "theirs.py has changed" in cli("check", status=1).out


def test_the_manuals_python_and_configs_run(cli, capsys):
    for block in re.findall(
        r"```yaml\n(.*?)```", (ROOT / "docs/configs.md").read_text(), re.DOTALL
    ):
        cli("run", write("e.yaml", block), *(["--dry-run"] if "colon-cancer" in block else []))
    text = (ROOT / "docs/python.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    out = capsys.readouterr().out
    assert out.startswith("converged 0.16424637")
    assert out.count("status='converged'") == 2


@pytest.mark.parametrize(
    "body",
    [
        "problem.operator.columns",
        "problem.operator.apply(x)",
        "problem.operator.apply_transposed(problem.loss.targets)",
        "import copy; problem = copy.deepcopy(problem)",
    ],
)
def test_a_plugin_that_bypasses_the_counted_products_has_no_ops(cli, body):
    write("mine.py", plugin(body))
    write("fair.py", plugin("pass", name="Fair"))
    cli("run", write("e.yaml", CONFIG + "  - plugin: fair.py:Fair\ntol: 1e-3"))
    assert [row["ops"] == "" for row in rows(cli)] == [True, False, False]
    for flags in (["--profile", "ops"], ["--x", "ops"]):
        figure = Path(cli("plot", "--format", "svg", *flags).out.strip()).read_text()
        assert ("Mine" in figure, "Fair" in figure) == (False, True)
