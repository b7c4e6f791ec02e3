"""Tests of the public parts of a Newton method, through the manual's variant of IRPN."""

import re
import runpy

import pytest

import proxbench as pb
from proxbench.solvers.inner import INNER_NEEDS
from tests.kinds import optimum_of, problem_of
from tests.support import ROOT, csv_rows, random_problem, solver_from, write

MANUAL = (ROOT / "docs/extending.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (capped\.\w+)\n(.*?)```", MANUAL, re.DOTALL))
COUNTS = "outer", "inner", "ops", "evaluations", "gradients", "proxes", "objective"


@pytest.fixture(autouse=True)
def files(isolated):
    for name, text in FILES.items():
        write(name, text)


def test_the_manuals_variant_has_irpns_counts_only_with_irpns_rule(cli):
    assert len(FILES["capped.py"].splitlines()) <= 25
    cli("run", "capped.yaml")
    rows = csv_rows(cli("table", "--format", "csv").out)
    irpn, capped, uncapped = ([row[name] for name in COUNTS] for row in rows)
    assert irpn == uncapped != capped
    assert {row["status"] for row in rows} == {"converged"}


@pytest.mark.parametrize("kind", ["intercept", "nuclear", "Poisson", "fused, intercept"])
def test_the_variant_repeats_irpn_on_other_kinds_of_problem(kind):
    variant = runpy.run_path("capped.py")["Capped"](cap=1e9)
    ours, theirs = (pb.solve(problem_of(kind), each, tol=1e-9) for each in ("irpn", variant))
    assert [getattr(ours, name) for name in COUNTS] == [getattr(theirs, name) for name in COUNTS]


@pytest.mark.parametrize("name", INNER_NEEDS)
def test_a_newton_method_converges_with_each_inner_solver(name):
    def steps(problem, x):
        point, minimise = problem.at(x), pb.inner_solver(name, problem)
        while point:
            r = problem.residual(point)
            model = pb.QuadraticModel(problem, point, point.curvature, r / 10)
            step, _, _ = yield from minimise(model, r / 10)
            yield pb.Step(point := pb.line_search(model, step))

    result = pb.solve(problem_of("intercept"), solver_from(steps, inner_loop=True))
    assert result.objective == pytest.approx(optimum_of("intercept")[0])


def test_an_unknown_or_unsuitable_inner_solver_is_rejected():
    with pytest.raises(pb.InputError, match="coordinate"):
        pb.inner_solver("cordinate", random_problem())
    with pytest.raises(pb.InputError, match="the inner solver coordinate needs a penalty of l1"):
        pb.inner_solver("coordinate", problem_of("fused, intercept"))
