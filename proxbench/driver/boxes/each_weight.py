"""A path by a black box that has no routine for one. Each weight has its own ladder and repeats."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.boxes.run import run_black_box
from proxbench.driver.result import ENDS_A_PATH, PathResult, Result
from proxbench.driver.settings import RunSettings
from proxbench.driver.timing import DISTURBED_SHARE
from proxbench.problem import Vector
from proxbench.problem.path import WeightPath
from proxbench.solvers import BlackBox


def weight_by_weight(
    box: BlackBox,
    path: WeightPath,
    start: Vector,
    rules: RunSettings,
    progress: Callable[[float], None] | None,
) -> PathResult:
    """The time limit is for the whole path."""
    legs: list[Result] = []
    rows, x, left = [], start, rules.model_copy(update={"distance": False})
    for problem in path:
        leg_start = x if box.any_start else start
        (result,) = run_black_box(box, problem, leg_start, left, [rules.tol], progress)
        x = result.x
        rows.append(sparse.csr_array(x[None]))  # dense, a long path of a wide x would fill memory
        legs.append(replace(result, x=x[:0].copy()))
        if result.status in ENDS_A_PATH:
            break
        left = left.with_limits(seconds=max(left.limits.seconds - result.seconds, 1e-9))
    return _joined(legs, x, path.lambdas[: len(rows)], sparse.vstack(rows, "csr"))


def _joined(legs: list[Result], x: Vector, lambdas: Vector, solutions: Any) -> PathResult:
    called = [leg for leg in legs if leg.trace["seconds"].size > 1]  # the rest began at a solution

    def total(name: str) -> Any:
        values = [getattr(leg, name) for leg in called or legs]
        return None if None in values else sum(values)

    seconds, residuals = total("seconds"), np.array([leg.residual for leg in legs])
    gaps = [leg.duality_gap for leg in legs if leg.duality_gap is not None]
    failures = [leg.status for leg in legs if leg.status != "converged"]
    return PathResult(
        status=failures[-1] if failures else "converged",
        x=x,
        objective=legs[-1].objective,
        residual=float(residuals.max()),
        outer=total("outer"),
        inner=total("inner"),
        ops=total("ops"),
        seconds=seconds,
        timings=(seconds,),
        setup={},
        trace=_joined_traces([leg.trace for leg in legs]),
        evaluations=total("evaluations"),
        tallies={},
        cpu_seconds=total("cpu_seconds"),
        disturbed=sum(leg.seconds for leg in legs if leg.disturbed) > DISTURBED_SHARE * seconds,
        crowded=any(leg.crowded for leg in legs),
        duality_gap=float(np.max(gaps)) if len(gaps) == len(legs) else None,
        timing_note=legs[-1].timing_note,
        warning=next((leg.warning for leg in legs if leg.warning), None),
        on_trust=legs[-1].on_trust,
        lambdas=lambdas,
        solutions=solutions,
        residuals=residuals,
        elapsed=np.cumsum([leg.seconds for leg in legs]),
    )


def _joined_traces(traces: list[dict[str, Vector]]) -> dict[str, Vector]:
    joined = {name: np.concatenate([trace[name] for trace in traces]) for name in traces[0]}
    lengths = [trace["seconds"].size for trace in traces]
    for name in ("seconds", "outer", "inner", "ops", "evaluations"):
        ends = [trace[name][-1] if trace[name].size > 1 else 0.0 for trace in traces[:-1]]
        joined[name] += np.repeat(np.cumsum([0.0, *ends]), lengths)
    return joined
