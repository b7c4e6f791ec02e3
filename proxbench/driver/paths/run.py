"""One solver along a path."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from proxbench.driver.clock import DISTURBED_SHARE
from proxbench.driver.repeats import Timing
from proxbench.driver.result import PathResult, Result
from proxbench.driver.rules import Rules
from proxbench.problem import Problem, Vector
from proxbench.problem.path import WeightPath

Leg = Callable[[Problem, Vector, Rules], Timing]
"""Solves one of the path's problems from x, under the limits that are left."""

_RUNNING_TOTALS = ("seconds", "outer", "inner", "ops", "evaluations")
_ENDS_A_PATH = ("time_limit", "ops_limit", "diverged")


def weight_by_weight(path: WeightPath, start: Vector, rules: Rules, leg: Leg) -> Timing:
    """The limits on time and ops are for the whole path, and that on iterations for each weight."""
    timings: list[Timing] = []
    rows, x, left = [], start, rules
    for problem in path:
        timing = leg(problem, x, left)
        x, result = timing.result.x, timing.result
        rows.append(sparse.csr_array(x[None]))  # dense, a long path of a wide x would fill memory
        timings.append(timing._replace(result=replace(result, x=x[:0].copy())))
        if result.status in _ENDS_A_PATH:
            break
        left = _what_is_left(left, result)
    results = [timing.result for timing in timings]
    whole = _joined(results, x, path.lambdas[: len(rows)], sparse.vstack(rows, "csr"))
    wall_seconds = sum(timing.wall_seconds for timing in timings)
    return Timing(whole, wall_seconds, any(timing.compiled for timing in timings))


def _what_is_left(rules: Rules, result: Result) -> Rules:
    ops = rules.max_ops and max(rules.max_ops - (result.ops or 0), 1)
    seconds = max(rules.max_seconds - result.seconds, 1e-9)
    return rules.model_copy(update={"max_seconds": seconds, "max_ops": ops})


def _joined(legs: list[Result], x: Vector, lambdas: Vector, solutions: Any) -> PathResult:
    def total(name: str) -> Any:
        values = [getattr(leg, name) for leg in legs]
        return None if None in values else sum(values)

    def totals(name: str) -> dict[str, Any]:
        return dict(sum((Counter(getattr(leg, name)) for leg in legs), Counter()))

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
        setup=totals("setup"),
        trace=_joined_traces([leg.trace for leg in legs]),
        evaluations=total("evaluations"),
        tallies=totals("tallies"),
        cpu_seconds=total("cpu_seconds"),
        disturbed=sum(leg.seconds for leg in legs if leg.disturbed) > DISTURBED_SHARE * seconds,
        crowded=any(leg.crowded for leg in legs),
        duality_gap=float(np.max(gaps)) if len(gaps) == len(legs) else None,
        timing_note=legs[-1].timing_note,
        lambdas=lambdas,
        solutions=solutions,
        residuals=residuals,
        elapsed=np.cumsum([leg.seconds for leg in legs]),
    )


def _joined_traces(traces: list[dict[str, Vector]]) -> dict[str, Vector]:
    joined = {}
    for name in traces[0]:
        ends = [trace[name][-1] if name in _RUNNING_TOTALS else 0.0 for trace in traces]
        offsets = np.cumsum([0.0, *ends[:-1]])
        parts = zip(traces, offsets, strict=True)
        joined[name] = np.concatenate([trace[name] + offset for trace, offset in parts])
    return joined
