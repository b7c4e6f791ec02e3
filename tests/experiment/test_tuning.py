"""Tests of the tuning search, including a comparison with complete runs of every setting."""

import json
import shutil
from pathlib import Path

import pytest

import proxbench as pb
from tests.support import csv_rows, write

DATA = "{generator: {sparse_logistic: {samples: 60, features: 30, density: 1, support: 5}}}"
PROBLEM = f"data: {DATA}\npenalty: {{l1: 1e-3}}\nrepeats: 1\ntol: 1e-8\n"
GRID = "{c: [1e-6, 1e-2, 100], eta: [0.01, 0.3, 0.9]}"
TUNED = PROBLEM + f"solvers: [irpn: {{rho: 0, tune: {GRID}}}]\n"


def tunings(name="e"):
    cells = json.loads(Path("results", name, "experiment.json").read_text())["runs"]
    return [cell["tuning"] for cell in cells]


def records(name="e"):
    return [json.loads(path.read_text()) for path in Path("results", name, "runs").glob("*.json")]


def one_line(text):
    return " ".join(text.split())


def test_the_search_agrees_with_complete_runs_and_stops_poor_settings_early(cli):
    table = one_line(cli("run", write("e.yaml", TUNED + "trials: 2")).out)
    whole = f"solvers: [irpn: {{rho: 0, {GRID[1:]}]\nseed: 1000000\ntrials: 2\n"
    cli("run", write("whole.yaml", PROBLEM + whole + "limits: {iterations: 1000}"))
    totals = pb.load_results("results/whole").groupby(["c", "eta"])["ops"].sum()
    c, eta = totals.idxmin()
    assert [tuning["chosen"] for tuning in tunings()] == [{"c": c, "eta": eta}] * 2
    assert f"[a] Tuned to c={c:g}, eta={eta:g}." in table
    assert (
        "Each tuned solver used the best of 9 settings, ranked by matrix-vector products" in table
    )
    assert "with 2 seeds other than those shown" in table
    assert "same data" not in table
    hopeless = [record for record in records() if record["settings"]["options"]["c"] == 100]
    assert {record["status"] for record in hopeless} == {"ops_limit"}
    assert max(record["ops"] for record in hopeless) < 4.1 * totals.min()
    rows = csv_rows(cli("table", "results/e", "--format", "csv").out)
    assert [(row["label"], row["seed"], row["status"]) for row in rows] == [
        ("irpn(c=tuned, eta=tuned, rho=0)", seed, "converged") for seed in "01"
    ]


def test_a_search_resumes_and_is_checked_like_any_run(cli):
    config = write("e.yaml", TUNED)
    assert "to run, after a search of 9 settings" in cli("run", config, "--dry-run").out
    cli("run", config)
    chosen, stored = tunings(), len(records())
    assert "1 runs, 0 to run" in cli("run", config, "--dry-run").out
    assert cli("run", config).err == "e: 0 to run, 1 already stored\n"
    lost = next(record for record in records() if "tuned" not in record["settings"])
    Path("results/e/runs", lost["key"] + ".json").unlink()
    assert cli("run", config).err.count("[1/1]") == 1
    assert (tunings(), len(records())) == (chosen, stored)
    assert "not measured" not in cli("check", "--update").err
    assert cli("check").out == "OK: 1 runs compared, 0 errors\n"


def test_a_solver_that_is_left_out_is_not_searched_and_keeps_its_winner(cli):
    config = write("e.yaml", PROBLEM + "solvers: [fista, irpn: {tune: {rho: [0, 1]}}]")
    assert "IRPN" not in cli("run", config, "--solver", "fista").out
    assert len(records()) == 1
    cli("run", config)
    assert "Tuned to " in cli("run", config, "--solver", "fista", "--force").out


def test_a_tuned_solver_is_shown_separately_from_its_winning_setting(cli):
    solvers = "solvers: [irpn: {c: [1e-6, 100]}, irpn: {tune: {c: [1e-6, 100]}}]\n"
    cli("run", write("e.yaml", PROBLEM + solvers + "limits: {ops: 3000}"))
    best, _, tuned = csv_rows(cli("table", "--format", "csv").out)
    assert (tuned["ops"], tuned["c"], tuned["tuned"]) == (best["ops"], "1e-06", "c")
    assert len(cli("plot").out.splitlines()) == 2
    assert "IRPN tuned" in cli("table", "--format", "latex").out


def test_an_unfair_search_gets_its_warnings(cli):
    config = "data: {name: wdbc, standardize: true}\npenalty: {l1: 0.01}\nrepeats: 1\n"
    config += "solvers: [fista, irpn: {rho: 0, tune: {c: [0.01, 1, 10]}}]\n"
    for text in (cli("run", write("e.yaml", config)).out, cli("table", "--format", "csv").err):
        assert "tuned on the same data as shown" in one_line(text)
        assert "is at the edge of its grid for c" in one_line(text)
        assert "settings tried differs between the solvers: 1 for FISTA, 3 for IRPN" in one_line(
            text
        )
    smaller = config + "tuning: {data: {name: wdbc, standardize: true, head: 200}, by: seconds}"
    text = one_line(cli("run", write("e.yaml", smaller)).out)
    assert "the best of 3 settings, ranked by time on wdbc head=200" in text
    assert "same data" not in text


def test_with_no_setting_that_converges_the_nearest_is_taken(cli):
    config = PROBLEM + "solvers: [irpn: {rho: 0, tune: {c: [100, 1]}}]\nlimits: {iterations: 3}"
    assert "no setting of IRPN tuned converged" in one_line(cli("run", write("e.yaml", config)).out)
    assert tunings()[0]["chosen"] == {"c": 1}


PLUGIN = """
import proxbench as pb

class Mine(pb.Solver):
    share: float = 1.0
    hides: bool = False

    def steps(self, problem, x):
        step, A = self.share / problem.lipschitz(), problem.operator
        assert step > 0
        while True:
            z = A.apply(x) if self.hides else A.matvec(x)
            x = problem.penalty.prox(x - step * problem.at(x, z).gradient, step)
            yield pb.Step(x)
"""


@pytest.mark.parametrize(("hides", "by"), [("false", "ops"), ("true", "seconds")])
def test_a_plugin_is_tuned_and_a_setting_that_raises_only_loses(cli, hides, by):
    write("mine.py", PLUGIN)
    solvers = f"solvers: [{{plugin: 'mine.py:Mine', hides: {hides}, tune: {{share: [-1, 1]}}}}]"
    cli("run", write("e.yaml", PROBLEM.replace("1e-3", "0.05") + solvers))
    assert (tunings()[0]["chosen"], tunings()[0]["by"]) == ({"share": 1}, by)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("solvers: [irpn: {tune: [1, 2]}]", "tune: expected options with lists of values"),
        ("solvers: [irpn: {tune: {}}]", "tune: expected options with lists of values"),
        ("solvers: [irpn: {tune: {c: []}}]", "tune.c: the list is empty"),
        ("solvers: [irpn: {tune: {cc: [1]}}]", "tune.cc: unknown key"),
        ("solvers: [irpn: {tune: {c: [1, -1]}}]", "tune.c: should be greater than 0"),
        ("solvers: [irpn: {c: 1, tune: {c: [1, 2]}}]", "both set and tuned"),
        ("solvers: [irpn: {tune: {c: [1]}}, irpn: {tune: {c: [2]}}]", "tuned in two ways"),
        ("solvers: [irpn]\ntuning: {by: luck}", "tuning.by: should be 'ops' or 'seconds'"),
        ("solvers: [irpn]\ntuning: {data: {nam: a}}", "tuning.data.nam: unknown key"),
        (
            "problems: [{penalty: {l2: 1}}]\nsolvers: [irpn: {tune: {inner: [auto, coordinate]}}]",
            "irpn needs",
        ),
    ],
)
def test_bad_tuning_is_rejected_before_anything_runs(cli, text, cause):
    assert cause in one_line(cli("run", write("e.yaml", PROBLEM + text), status=2).err)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        ("{path: ./e.csv}", "tuned on the same data as shown"),
        ("{path: copy.csv}", "tuned on the same data as shown"),
        ("{path: e.csv, head: 3}", "overlap those shown"),
        ("{path: other.csv}", None),
    ],
)
def test_the_table_says_when_the_rows_of_a_search_are_among_those_shown(cli, data, warning):
    rows = "u,y\n1,2\n2,1\n-1,0\n4,3\n"
    write("e.csv", rows), write("copy.csv", rows), write("other.csv", "u,y\n3,1\n0,2\n5,5\n")
    text = f"data: {{path: e.csv}}\nloss: squared\ntuning: {{data: {data}}}\n"
    table = one_line(cli("run", write("e.yaml", text + "solvers: [irpn: {tune: {c: [1, 2]}}]")).out)
    assert warning in table if warning else "biases the results" not in table
    assert "seed" not in table  # the seed does not affect data from a file


def test_a_slow_setting_of_a_black_box_is_stopped_early(cli):
    source = """\
import time
import proxbench as pb

class Mine(pb.BlackBox):
    hopeless: bool = False

    def solve(self, problem, x, tol):
        if self.hopeless and tol < 1:
            time.sleep(30)
            open("finished", "w")
        return pb.solve(problem, "sparsa", tol=tol).x
"""
    write("mine.py", source)
    text = "solvers: [{plugin: mine.py:Mine, own_tol: 1e-9, tune: {hopeless: [true, false]}}]"
    cli("run", write("e.yaml", PROBLEM + text))
    (tuning,) = tunings()
    assert (tuning["by"], tuning["chosen"]) == ("seconds", {"hopeless": False})
    assert not Path("finished").exists()


def test_an_extension_keeps_the_search_when_its_bases_results_are_gone(cli):
    cli("run", write("e.yaml", PROBLEM + "solvers: [irpn: {tune: {c: [1e-6, 1e-2]}}]"))
    cli("run", write("more.yaml", "extends: e.yaml\nsolvers: [cgd]"))
    shutil.rmtree("results/e")
    assert cli("run", "more.yaml").err == "more: 0 to run, 2 already stored\n"


def test_a_note_names_the_data_of_a_search_once(cli):
    config = PROBLEM + "solvers: [irpn: {tune: {rho: [0, 1]}}]\ntuning: {data: wdbc}"
    assert "of 2 settings, ranked by matrix-vector products on wdbc, with" in one_line(
        cli("run", write("e.yaml", config)).out
    )
