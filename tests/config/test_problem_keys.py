"""Tests of the config keys for intercepts, weights, tasks and penalties, on a small file."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics import mean_poisson_deviance

import proxbench as pb
from proxbench.config.loading import load_plan
from tests.support import csv_rows, write

_rng = np.random.default_rng(0)
A = _rng.random((30, 4))
CLASSES = np.array([0, 1, 2, 2, 2] * 6)
X = np.array([1.0, -2, 0, 3])


@pytest.fixture(autouse=True)
def files(isolated):
    dump_svmlight_file(A, CLASSES, "d")
    write("f.txt", "# factors\n1, 0\n2 0.5\n")
    write("w.txt", "\n".join(map(str, range(30))).encode("utf-16"))
    write("bad.txt", "1\n0,5\n")


def config(data="", rest="", loss="squared"):
    return write("e.yaml", f"data: {{path: d, {data}}}\nloss: {loss}\nsolvers: irpn\n{rest}")


def problem_of(*arguments, **options):
    (run,) = load_plan(config(*arguments, **options)).runs
    return run.problem.build(run.problem.load(0))


@pytest.mark.parametrize(
    ("penalty", "value"),
    [
        ("l1: 1, ridge: 2", 6 + 14),
        ("l1: 1, ridge: 2, factors: [1, 0, 2, 0.5]", 2.5 + 5.5),
        ("l1: 1, factors: f.txt", 2.5),
        ("bounds: {lower: -2}", 0),
        ("bounds: {lower: -.inf, upper: 2.9}", np.inf),
        ("group: {weight: 2, size: 2, norm: inf, weights: [1, 10]}", 2 * (2 + 30)),
        ("group: {weight: 1, groups: [[0, 1]], norm: 1.5}", (1 + 2**1.5) ** (1 / 1.5)),
        ("group: {weight: 1, groups: [1, 1, 2, 2]}", 5**0.5 + 3),
        ("group: {weight: 1, groups: [10, 9, 9, 10], weights: [1, 5]}", 2 + 5 * 10**0.5),
        ("group: {weight: 1, groups: [b, a, a, b], weights: [1, 5]}", 2 + 5 * 10**0.5),
        ("rows: {weight: 1, columns: 2}", 5**0.5 + 3),
        ("nuclear: {weight: 1, columns: 2}", np.linalg.norm(X.reshape(2, 2), "nuc")),
    ],
)
def test_each_penalty_has_its_value_and_excludes_the_intercept(penalty, value):
    problem = problem_of(rest=f"intercept: true\npenalty: {{{penalty}}}")
    assert problem.penalty.value(np.append(X, 100)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("key", "weights", "columns"),
    [("w.txt", np.arange(30), [0, 1, 2, 3]), ("1", A[:, 1], [0, 2, 3])],
)
def test_weights_from_a_file_or_a_column_follow_head(key, weights, columns):
    problem, x = problem_of(f"weights: {key}, head: 20"), X[columns]
    squares = (A[:20, columns] @ x - CLASSES[:20]) ** 2
    assert problem.objective(x) == pytest.approx(np.average(squares, weights=weights[:20]))


def test_group_labels_work_in_python_and_must_cover_every_feature():
    assert pb.Group(1, np.array([1.0, 1, 2, 2])).value(X) == pytest.approx(5**0.5 + 3)
    with pytest.raises(pb.InputError, match="3 group labels, but x has 4 coordinates"):
        pb.Group(1, ["a", "a", "b"]).check(4)
    with pytest.raises(pb.InputError, match="3 labels, but there are 4 features"):
        problem_of(rest="penalty: {group: {weight: 1, groups: [0, 1, 2]}}")
    with pytest.raises(pb.InputError, match="give lists of features numbered from 0"):
        problem_of(rest="penalty: {group: {weight: 1, groups: [[0], 1]}}")


@pytest.mark.parametrize(
    ("data", "sizes"),
    [
        ("", [3, 1, 2]),
        (", bias: true", [3, 1, 2, 1]),
        (", columns: 5", [3, 1, 1]),
        (", tasks: [y, u]", [6, 4]),
    ],
)
def test_each_category_can_be_a_group(data, sizes):
    write("d", "c,u,y,e\na,1,2,p\nb,2,3,q\nc,4,1,q\n")
    rest = "intercept: true\npenalty: {group: {weight: 1, groups: categories}}"
    problem = problem_of("categories: all" + data, rest)
    assert problem.penalty.value(np.ones(problem.size)) == pytest.approx(np.sqrt(sizes).sum())
    with pytest.raises(pb.InputError, match="without 'polynomial'"):
        problem_of("categories: all, polynomial: 2", rest)


def test_a_changed_file_of_weights_or_factors_is_rerun(cli):
    cli("run", config("weights: w.txt", "penalty: {l1: 0.1, factors: f.txt}"))
    for name, count in (("w.txt", 30), ("f.txt", 4)):
        write(name, "1 " * count)
        assert "1 to run" in cli("run", "e.yaml").err


def test_balanced_weights_give_each_class_the_same_total():
    problem = problem_of("positive: 0, weights: balanced", "intercept: true", loss="logistic")
    assert problem.gradient(np.zeros(5))[-1] == pytest.approx(0, abs=1e-15)


def test_tasks_are_stored_row_by_row_and_factors_and_groups_go_by_feature():
    x = np.arange(6.0)  # two features and an intercept, for two tasks
    penalty = "{l1: 1, factors: [0, 2], group: {weight: 1, groups: [[0]]}}"
    problem = problem_of("tasks: [3, 0]", f"intercept: true\npenalty: {penalty}")
    z = A[:, [1, 2]] @ x[:4].reshape(2, 2) + x[4:]
    assert problem.objective(x) == pytest.approx(np.mean((z - A[:, [3, 0]]) ** 2) + 10 + 1)


@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.parametrize(("share", "nonzeros"), [(1.001, 0), (0.999, 1)])
def test_with_an_intercept_of_max_is_where_the_first_coefficient_enters(cli, loss, share, nonzeros):
    cli(
        "run", config("", f"intercept: true\ntol: 1e-9\npenalty: {{l1: {{of_max: {share}}}}}", loss)
    )
    assert int(csv_rows(cli("table", "--format", "csv").out)[0]["nnz"]) == nonzeros


def fitted(cli, *arguments):
    cli("run", config(*arguments))
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    return np.load(Path("results", row["solution"]))["x"], float(row["test_error"])


@pytest.mark.parametrize(
    ("data", "penalty", "unpenalised"),
    [
        ("", "group: {weight: @, size: 2}", 0),
        ("", "group: {weight: @, groups: [[0, 1], [2]], weights: [3, 1]}", 1),
        ("", "l1: @, ridge: 1, factors: f.txt", 1),
        ("", "l2: @", 0),
        ("tasks: one_vs_rest", "rows: @", 0),
        ("tasks: one_vs_rest", "nuclear: @", 0),
    ],
)
def test_of_own_max_is_where_the_terms_first_coefficient_enters(data, penalty, unpenalised):
    counts = []
    for fraction in (1.001, 0.99):
        own = penalty.replace("@", f"{{of_own_max: {fraction}}}")
        problem = problem_of(data, f"intercept: true\npenalty: {{{own}}}")
        x = pb.solve(problem, "fista", tol=1e-10).x
        counts.append(np.count_nonzero(problem.coefficients(x)))
    assert unpenalised == counts[0] < counts[1]


def test_a_plugin_penalty_takes_a_relative_weight():
    write("p.py", "import proxbench as pb\ndef lasso(weight): return pb.L1(weight)")
    for weight in ("{of_max: 0.3}", "{per_sample: 2}"):
        own = problem_of(rest=f"penalty: {{plugin: p.py:lasso, weight: {weight}}}")
        assert own.objective(X) == problem_of(rest=f"penalty: {{l1: {weight}}}").objective(X)
    with pytest.raises(pb.InputError, match="can use of_max, but not of_own_max"):
        problem_of(rest="penalty: {plugin: p.py:lasso, weight: {of_own_max: 1}}")
    with pytest.raises(pb.InputError, match="'fused' has no largest weight"):
        problem_of(rest="penalty: {fused: {of_own_max: 1}}")


def test_the_poisson_test_error_is_the_mean_deviance(cli):
    x, error = fitted(cli, "head: 20", "intercept: true", "poisson")
    assert error == pytest.approx(
        mean_poisson_deviance(CLASSES[20:], np.exp(A[20:] @ x[:4] + x[4]))
    )
    assert "test deviance" in cli("table", "--columns", "test_error").out


def test_one_vs_rest_predicts_the_class_with_the_highest_score(cli):
    rest = "intercept: true\npenalty: {nuclear: 1e-3}"
    x, error = fitted(cli, "head: 20, tasks: one_vs_rest", rest, "logistic")
    scores = np.c_[A[20:], np.ones(10)] @ x.reshape(5, 3)
    assert 0 < error == np.mean(scores.argmax(axis=1) != CLASSES[20:])


def test_a_solvers_option_of_the_same_name_as_a_list_key_still_forms_a_grid():
    write(
        "m.py", "from proxbench.solvers.fista import Fista\nclass M(Fista):\n    weights: int = 0"
    )
    plan = load_plan(write("e.yaml", "data: wdbc\nsolvers: {plugin: m.py:M, weights: [1, 2]}"))
    assert [run.solver.weights for run in plan.runs] == [1, 2]


@pytest.mark.parametrize(
    ("data", "rest", "message"),
    [
        ("", "intercept: maybe", "line 4: intercept"),
        ("", "penalty: {factors: [1]}", "factors multiply l1 and ridge"),
        ("", "penalty: {l1: 1, factors: [1]}", "1 factors, but 4 features"),
        (
            "",
            "penalty: {l1: 1, factors: [1, -1]}",
            "penalty.factors.1: expected a non-negative number",
        ),
        ("", "penalty: {l1: 1, factors: bad.txt}", "bad.txt, line 2: '0,5' is not a number"),
        ("", "penalty: {l1: 1, factors: lost.txt}", "lost.txt does not exist"),
        ("", "penalty: {bounds: {lower: 1, upper: 0}}", "lower must not exceed upper"),
        ("", "penalty: {bounds: {lowr: 1}}", "did you mean 'lower'"),
        ("", "penalty: {group: {weight: 1, size: 2, norm: 3}}", "or be 'inf'"),
        ("", "penalty: {group: {weight: 1, size: 2, weights: [1]}}", "2 groups, but 1 weights"),
        ("", "penalty: {nuclear: 1}", "give the data tasks"),
        ("", "penalty: {nuclear: {columns: 2}}", "weight: is required"),
        ("tasks: [0, 1]", "penalty: {fused: 1}", "takes no tasks"),
        ("tasks: [0, 9]", "", "from 0 to 3"),
        ("tasks: all", "", "one_vs_rest"),
        ("tasks: one_vs_rest, positive: 1", "", "not both"),
        ("weights: f.txt", "", "30 rows, but f.txt holds 4 weights"),
        ("weights: balanced", "", "needs classes"),
        ("weights: exposure", "", "exposure does not exist"),
    ],
)
def test_a_bad_key_gets_one_line(cli, data, rest, message):
    error = cli("run", config(data, rest), status=2).err
    assert (message in error, error.count("\n")) == (True, 1), error
