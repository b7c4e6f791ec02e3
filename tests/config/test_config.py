"""Tests of loading a config: grids, labels, `extends` and error messages."""

from pathlib import Path

import numpy as np
import pytest

from proxbench.config.document import shipped_configs
from proxbench.config.loading import load_plan
from proxbench.solvers import SOLVERS
from tests.support import TINY, write

BASE = "data: {name: wdbc}\nsolvers: [fista]\n"


def plan_of(text):
    return load_plan(write("example.yaml", text))


def test_lists_form_a_grid_in_the_configs_order():
    plan = plan_of("""
data: {name: colon-cancer, normalize: rows}
penalty: {l1: [5E-4, {per_sample: 4}]}
start: [zeros, {gaussian: [1, 10]}, adjoint]
tol: [1e-4, 1e-6]
solvers:
  - newGLMNET
  - sparsa: {variant: [as_written, as_run]}
  - IRPN: {rho: [0, 1], c: 1e-3}
trials: 2
seed: 7
limits: {iterations: 1e3}
""")
    places = [run.place() for run in plan.runs]
    assert (plan.name, len(set(places))) == ("example", 2 * 4 * 2 * 5 * 2)
    assert [place.label for place in places[:5]] == [
        "newglmnet",
        "sparsa(variant=as_written)",
        "sparsa(variant=as_run)",
        "irpn(c=0.001, rho=0)",
        "irpn(c=0.001, rho=1)",
    ]
    assert {p.start for p in places} == {"zeros", "gaussian(1)", "gaussian(10)", "adjoint"}
    assert {p.problem for p in places} == {"colon-cancer l1=0.0005", "colon-cancer l1=4/m"}
    assert {p.seed for p in places} == {7, 8}
    assert plan.runs[0].run_settings.limits.iterations == 1000


def test_problems_replace_keys_and_get_distinct_labels():
    plan = plan_of("""
data: &base {path: a.txt, positive: [1, 2]}
solvers: [fista]
problems:
  - {}
  - {data: {<<: *base, bias: true}, solvers: [cgd], threads: 2}
  - {name: mine, loss: squared}
""")
    assert [(run.problem_label, run.solver.name) for run in plan.runs] == [
        ("a.txt threads=1", "fista"),
        ("a.txt threads=2 bias=true", "cgd"),
        ("mine", "fista"),
    ]
    assert plan.runs[1].problem.data.positive == (1, 2)


@pytest.mark.parametrize("name", ["no", "2024", "1.10", "true", "é $1 & co"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_text_in_any_encoding(name, encoding):
    assert plan_of(f"name: {name}\n{BASE}".replace("\n", "\r\n").encode(encoding)).name == name


def test_weights_and_starts_are_built_from_the_data():
    write("d", "1 1:2\n-1 1:-1 2:3\n")
    plan = plan_of("""
data: {path: d}
penalty: {l1: [0.3, {per_sample: 4}, {of_max: 0.1}]}
start: adjoint
solvers: fista
""")
    problems = [run.problem.build(run.problem.load(0)) for run in plan.runs]
    assert [problem.penalty.weight for problem in problems] == pytest.approx([0.3, 2, 0.075])
    assert list(plan.runs[0].start.point(problems[0], np.array([1.0, -1.0]), 0)) == [3, -3]


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(25))
BAD_CONFIGS = [
    (BASE + "tolerance: 1", "line 3: tolerance: unknown key 'tolerance'"),
    (BASE + "strat: zeros", "line 3: strat: unknown key 'strat'; did you mean 'start'?"),
    (BASE + "tol: 1\ntol: 2", "line 4: the key 'tol' is repeated from line 3"),
    (BASE + "limits:\n\tseconds: 1", "line 4: YAML does not allow a tab"),
    (
        BASE + "limits:\n  secs: 1",
        "line 4: limits.secs: unknown key 'secs'; did you mean 'seconds'",
    ),
    (BASE + "tol: [1, -1]", "line 3: tol: should be greater than 0, got -1"),
    (BASE + "tol: .nan", "line 3: tol: should be a valid number"),
    (BASE + "tol: []", "line 3: tol: the list is empty"),
    (BASE + "tol: [1e-4", "from line 3"),
    (BASE + "loss: logisitc", "did you mean 'logistic'"),
    (BASE + "penalty: {l1: -1}", "line 3: penalty.l1"),
    (BASE + "penalty: {l1: {per_sample: 1, of_max: 1}}", "a weight is a number"),
    (BASE + "penalty: l1", "expected key: value pairs"),
    (BASE + "start: {gaussian: big}", "start.gaussian.scale: should be a valid number"),
    (BASE + "penalty: {group: {weight: 1}}", "give either size"),
    (BASE + "penalty: {group: {weight: 1, groups: [[0, 0]]}}", "lists a coordinate twice"),
    (BASE + "table: [objectve]", "line 3: table.0: unknown column 'objectve'; did you mean"),
    (BASE + "plots: [{x: tol, y: gap}]", "line 3: plots.0.y: against tol, unknown measure"),
    (BASE + "extends: colon-cancr", "line 3: extends: there is no file"),
    ("extends: bad.yaml", "in a cycle"),
    ("```yaml\n" + BASE, "line 1: this is a Markdown fence"),
    (BASE + r'name: "\ud800"', "line 3: an escape sequence here is not a valid character"),
    (BASE + r'name: "\UFFFFFFFF"', "not valid YAML"),
    (BASE.replace("fista", "plugin: ~nobody-at-all/a.py:B"), "does not exist"),
    (BASE + "trials: 0", "line 3: trials"),
    (BASE + "trials: 100001", "more than 100,000 runs"),
    (BASE + f"tol: {[1] * 999}\nstart: {['zeros'] * 999}\nseed: {[1] * 999}", "100,000 runs"),
    (BASE + "problems:\n  - tol: 1\n  - tol: 0", "line 5: tol"),
    (BASE + "problems:\n  - tool: 1", "line 4: problems.0.tool: unknown key"),
    *((f"{BASE}name: {name}", "must name one folder") for name in ("../x", "/x", "..", "a\\b")),
    (BASE + "name: reference", "reserved for the baselines"),
    (TINY + "solvers:\n  - fista\n  - irnp", "line 5: solvers.1: unknown solver 'irnp'; did you"),
    (TINY + "solvers:\n  - irpn:\n      c: 1\n      rho: [0, 2]", "line 6: solvers.0.irpn.rho"),
    (TINY + "solvers:\n  - irpn:\n    rho: 1", "one name with options under it"),
    (TINY, "solvers: is required"),
    ("solvers: [fista]\ndata: {name: colon}", "line 2: data.name: unknown data set 'colon'"),
    ("solvers: [fista]\ndata: {name: a9a, path: a}", "exactly one of name, path and generator"),
    ("solvers: [fista]\ndata: {name: wdbc, test: true}", "no test file"),
    ("solvers: [fista]\ndata: {generator: {sparse_logistic: {samples: 1e12}}}", "the limit of"),
    ("", "expected 'key: value' lines"),
    (b"name: caf\xe9", "line 1: the text is not UTF-8"),
    ("#" * 1_000_001, "at most 1,000,000 bytes"),
    ("a: " + "[" * 100_000, "nesting"),
    ("a: &a [*a]", "aliases"),
    (ALIASES, "aliases"),
]


@pytest.mark.parametrize(
    ("text", "message"), BAD_CONFIGS, ids=[message for _, message in BAD_CONFIGS]
)
def test_a_bad_config_gets_one_line_before_anything_runs(cli, text, message):
    error = cli("run", write("good.yaml", BASE), write("bad.yaml", text), status=2).err
    assert error.startswith("error: bad.yaml")
    assert message in error
    assert error.count("\n") == 1
    assert not Path("results").exists()


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_load(name, monkeypatch):
    """Check every shipped config, including the options of peers that are not installed."""
    for peer in (kind for kind in SOLVERS.values() if kind.library):
        monkeypatch.setattr(peer, "check_installed", classmethod(lambda _: None))
        monkeypatch.setattr(peer, "library_version", classmethod(lambda _: "1.0"))
    plan = load_plan(shipped_configs()[name])
    assert plan.name == name
    assert plan.description


def test_extends_adds_solvers_replaces_other_keys_and_keeps_paths():
    write(
        "lab/base.yaml",
        "name: base\ndata: {path: d}\nsolvers: fista\n"
        "problems: [{}, {tol: 1, loss: squared, solvers: [cgd]}]",
    )
    plan = plan_of("extends: lab/base.yaml\nsolvers: [irpn]\ntol: 1e-3")
    assert plan.name == "example"
    assert [run.solver.name for run in plan.runs] == ["fista", "irpn", "cgd", "irpn"]
    assert {run.tol for run in plan.runs} == {1e-3}
    assert plan.runs[0].problem.data.files(Path()) == {"path": Path("lab/d").absolute()}


def test_an_error_in_a_base_config_names_that_file(cli):
    write("base.yaml", BASE + "tol: -1")
    assert (
        "base.yaml, line 3: tol" in cli("run", write("e.yaml", "extends: base.yaml"), status=2).err
    )


def test_solvers_may_be_spelt_as_their_papers_spell_them():
    plan = plan_of("data: wdbc\nsolvers: [SEP-QN, IRPN, newGLMNET, IRPN-WS]")
    assert [run.solver.name for run in plan.runs] == ["sepqn", "irpn", "newglmnet", "irpn_ws"]


@pytest.mark.parametrize(
    ("groups", "members"),
    [
        ("size: 3", [[0, 1, 2], [3, 4]]),
        ("size: 3, count: 2", [[0, 1, 2], [2, 3, 4]]),
        ("groups: [[4, 0], [1]]", [[4, 0], [1]]),
    ],
)
def test_penalties_add_up(groups, members):
    write("d", "1 1:2\n-1 5:3\n")
    terms = f"l1: 1, l2: 2, fused: {{per_sample: 6}}, group: {{weight: 4, {groups}}}"
    (run,) = plan_of(f"data: {{path: d}}\nsolvers: fista\npenalty: {{{terms}}}").runs
    x, size = np.array([1.0, -2, 3, 0, 5]), np.linalg.norm
    expected = 11 + 2 * size(x) + 3 * 16 + 4 * sum(size(x[group]) for group in members)
    assert run.problem.build(run.problem.load(0)).penalty.value(x) == pytest.approx(expected)


def test_no_break_spaces_from_a_web_page_are_spaces():
    assert (
        plan_of((BASE + "limits:\n  seconds: 5").replace(" ", "\xa0"))
        .runs[0]
        .run_settings.limits.seconds
        == 5
    )
