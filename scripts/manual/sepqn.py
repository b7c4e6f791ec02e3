"""The verdicts and tables of docs/reproduction/sep-qn.md."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .tables import Frame, NotStoredError, Runs, by_row, first_stored, pivot, table
from .verdicts import (
    BETTER,
    COMPARABLE,
    LINEAR_EXPONENT,
    MUCH_BETTER,
    Claim,
    claims_table,
    format_range,
    format_rate,
    rate_verdict,
    residual_rate,
    speedup_verdict,
    speedups,
    verdict,
)

COSTS = {"evaluations": "loss evaluations", "seconds": "time"}
"""The two measures of cost that are judged, as the paper does not define "convergence rate"."""

ACCELERATIONS = (
    "By applying these techniques we achieve {0}much faster convergence rate{0} which is "
    "{1}comparable to the conventional proximal Newton method{1}."
)
SIZES = {"features": "features", "columns": "features", "count": "terms", "head": "samples"}
"""The settings that Figure 2 of the SEP-QN paper varies, and the size that each one controls.

A run that has several of these settings belongs to the sweep of the first.
"""


def speedup_verdicts(runs: Frame, rivals: list[str], least: float) -> str:
    """Return verdicts on whether SEP-QN's speed-up over each rival is at least `least`.

    `rivals` are solver titles. There is one verdict for loss evaluations and one for time.
    """

    def in_cost(measure: str) -> Any:
        ours = runs.title == "SEP-QN"
        return pd.concat(
            speedups(runs, ours, runs.title == it, ["problem"], measure) for it in rivals
        )

    return "<br>".join(
        speedup_verdict(in_cost(name), least, words) for name, words in COSTS.items()
    )


def best_settings(runs: Runs) -> Frame:
    """Return the run with the fewest inner iterations for each problem and SEP-QN inner solver."""
    converged = runs("sep-qn-surrogate").query("status == 'converged'").reset_index(drop=True)
    return converged.loc[converged.groupby(["problem", "title"], sort=False).inner.idxmin()]


def superlinear_verdict(runs: Frame) -> str:
    """Return the verdict on whether the runs converge superlinearly on each problem."""
    rates = [residual_rate(some) for _, some in runs.groupby("problem")]
    found = f"speed-ups of {format_range(rate.speed_up for rate in rates)}"
    return rate_verdict((rate.name == "superlinear" for rate in rates), found)


def exponents(runs: Runs) -> dict[str, float]:
    """Fit SEP-QN's time to a power of each problem size, and return the exponents by size.

    The runs on the paper's data sets are used if they are stored, and the smaller substitutes
    otherwise.
    """
    found = {}
    for config in ("sep-qn-scaling-small", "sep-qn-scaling"):
        with suppress(NotStoredError):
            remaining = runs(config)
            for setting in (name for name in SIZES if name in remaining):
                is_swept = remaining[setting].notna()
                sizes, seconds = np.log(
                    remaining[is_swept][[setting, "seconds"]].astype(float)
                ).T.values
                found[SIZES[setting]] = float(np.polyfit(sizes, seconds, 1)[0])
                remaining = remaining[~is_swept]
    return found


def linear_growth_verdict(runs: Runs, *sizes: str) -> str:
    """Return the verdict on whether SEP-QN's time grows linearly in each of the named sizes."""
    powers = exponents(runs)
    found = " and ".join(f"{powers[size]:.2f} of the {size}" for size in sizes)
    return verdict((powers[size] <= LINEAR_EXPONENT for size in sizes), f"the power {found}")


def table_2_verdict(runs: Runs) -> str:
    """Return the verdict on whether our objectives match Table 2 of the SEP-QN paper."""
    rows = runs("sep-qn-table")
    with suppress(NotStoredError):
        rows = pd.concat([rows, runs("sep-qn-large")])
    return verdict(rows.verdict_objective != "differs", "the objective is the paper's, within 1e-4")


@table
def sep_qn_claims(runs: Runs) -> Frame:
    best, switched, rates = best_settings(runs), runs("sep-qn-accelerations"), runs("sep-qn-rate")
    plain = first_stored(runs, "sep-qn-convergence", "sep-qn-convergence-a9a")
    tuned = runs("sep-qn-tuned")
    over_admm = speedups(best, best.title == "SCD", best.title == "ADMM", ["problem"], "inner")
    return claims_table(
        [
            Claim(
                "Since we empirically observe that SCD outperforms ADMM, we resort to the SCD "
                "approach.",
                "cannot be tested: it gives no experiment",
                speedup_verdict(over_admm, BETTER, "inner iterations"),
            ),
            Claim(
                ACCELERATIONS.format("**", ""),
                speedup_verdicts(switched, ["none of the three"], MUCH_BETTER),
            ),
            Claim(
                ACCELERATIONS.format("", "**"),
                speedup_verdicts(switched, ["proximal Newton"], COMPARABLE),
            ),
            Claim(
                "If x_0 is sufficiently close to x\\*, the sequence {H_k} satisfies the "
                "Dennis-More criterion, and lI ⪯ H_k ⪯ LI for some 0 < l ≤ L, then SEP-QN with the "
                "continuation SCD converges superlinearly after sufficiently many iterations.",
                superlinear_verdict(rates.query("title == 'full memory' and problem != 'a9a'")),
            ),
            Claim(
                "We show that the generalized proximal quasi-Newton method inherits the "
                "superlinear convergence theoretically and **empirically**.",
                superlinear_verdict(rates.query("title == '50 pairs'")),
            ),
            Claim(
                "We can see that the SEP-QN method has the fastest convergence rate, which agrees "
                "with Theorems 8 and 9.",
                *(speedup_verdicts(each, ["PQN"], BETTER) for each in (plain, tuned)),
            ),
            Claim(
                "Figure 1(c) shows that the three algorithms converge to the same optimal value, "
                "but SEP-QN performs much better.",
                *(speedup_verdicts(each, ["ADMM", "SCD"], MUCH_BETTER) for each in (plain, tuned)),
            ),
            Claim(
                "We can see that the convergence time is linear with respect to the number of "
                "features as well as the amount of data.",
                linear_growth_verdict(runs, "features", "samples"),
            ),
            Claim(
                "As shown in Figure 2(c), the convergence time is linear with respect to the "
                "number of non-smooth terms.",
                linear_growth_verdict(runs, "terms"),
            ),
            Claim(
                "From Table 2, we can say that the SEP-QN method could deal with both sparse "
                "datasets and dense datasets **correctly** and efficiently on dirty models, which "
                "further validate Remark 10 under the assumptions.",
                table_2_verdict(runs),
            ),
        ]
    )


@table
def sep_qn_surrogate(runs: Runs) -> Frame:
    def cell(some: Frame) -> str:
        best = some.loc[some.inner.idxmin()]
        return f"{best.outer:.0f}/{best.inner:,.0f} (up to {some.inner.max():,.0f})"

    return pivot(runs("sep-qn-surrogate"), "problem", "title", cell)


@table
def sep_qn_accelerations(runs: Runs) -> Frame:
    every = runs("sep-qn-accelerations")

    def relative(measure: str) -> Any:
        return lambda some: format_range(
            speedups(
                every, every.title == "SEP-QN", every.index.isin(some.index), ["problem"], measure
            )
        )

    measures = {"outer": "outer iterations", "inner": "inner iterations"} | COSTS
    cells = {heading: relative(name) for name, heading in measures.items()}
    return by_row(every.query("title != 'SEP-QN'"), "title", cells)


@table
def sep_qn_rates(runs: Runs) -> Frame:
    return pivot(runs("sep-qn-rate"), "problem", "title", format_rate)
