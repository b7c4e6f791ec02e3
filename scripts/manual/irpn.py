"""The verdicts and tables of docs/reproduction/irpn.md."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from proxbench.report.papers.irpn import IrpnPaper
from proxbench.report.text import scientific

from .tables import Frame, Runs, by_row, first_stored, pivot, table, titled
from .verdicts import (
    BETTER,
    COMPARABLE,
    FEWER,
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

CASES = ["problem", "start", "tol"]
"""The columns that identify one case of a claim."""
SQA = ["newglmnet", "irpn"]
"""The solvers that the IRPN paper calls successive quadratic approximation (SQA) methods."""
RIVALS = {"sparsa": "SpaRSA", "cgd": "CGD"}

RANKING = (
    "{0}SpaRSA and CGD are competitive with the SQA methods when ε0 = 10^-4{0}, while {1}the SQA "
    "methods outperform SpaRSA and CGD when ε0 = 10^-6 and 10^-8{1}."
)
TRADE_OFF = (
    "As the parameter ρ in IRPN increases from 0 to 1, the number of outer "
    "iterations needed by IRPN decreases, while the number of inner iterations within each outer "
    "iteration increases."
)
OVERALL = (
    "The overall performance of ρ = 0 is {0}competitive with that of ρ = 0.5{0} and "
    "{1}better than that of ρ = 1{1}."
)
RATES = (
    "It can be observed that the sequence r(x^k) exhibits a linear convergence rate when ρ = 0 "
    "and a superlinear rate when ρ = 0.5 and 1."
)
LINE_SEARCH = (
    "However, since it requires a line search procedure after every coordinate update, its overall "
    "performance is worse than that of the SQA methods, which only require one line search "
    "procedure in each outer iteration."
)


def as_run(runs: Runs) -> Frame:
    """Return our runs for Tables 2 to 4 of the IRPN paper.

    If rcv1 or news20 has no records, the runs on a substitute data set are used.
    """
    others = first_stored(runs, "rcv1", "rcv1-other"), first_stored(runs, "news20", "imdb-bigram")
    return pd.concat([runs("colon-cancer"), *others], ignore_index=True)


def published() -> Frame:
    """Return the published Tables 2 to 4 of the IRPN paper, with the same columns as our runs."""
    rows = pd.DataFrame(IrpnPaper().rows)
    numbers = rows[["tol", "rho", "outer", "inner", "seconds"]].apply(pd.to_numeric)
    label = rows.solver + rows.rho
    return rows.assign(**numbers, problem=rows.data, label=label, status="converged")


def speedup_over(runs: Frame, rival: str, *tols: float) -> Any:
    """Return the speed-up in time of IRPN and newGLMNET over the solver `rival` in each case.

    If `tols` are given, only the runs at those tolerances are used.
    """
    runs = runs[runs.tol.isin(tols)] if tols else runs
    return speedups(runs, runs.solver.isin(SQA), runs.solver == rival, CASES)


def rho_0_speedup(runs: Frame, rho: float, measure: str = "seconds") -> Any:
    """Return the speed-up of IRPN with rho = 0 over IRPN with the given rho in each case."""
    return speedups(runs, runs.rho == 0, runs.rho == rho, CASES, measure)


def cgd_inner_speedup(runs: Frame) -> Any:
    """Return CGD's speed-up in inner iterations over the best other solver in each case."""
    rivals = runs.label[runs.solver != "cgd"].unique()
    each = [speedups(runs, runs.solver == "cgd", runs.label == it, CASES, "inner") for it in rivals]
    return pd.concat(each, axis=1).min(axis=1)


def trade_off_verdict(runs: Frame) -> str:
    """Return the verdict on the claim that a larger rho gives fewer but longer outer iterations.

    In each case, the number of outer iterations must never rise with rho and must fall at least
    once. The number of inner iterations per outer iteration must never fall.
    """
    irpn = runs[runs.solver == "irpn"].sort_values("rho")
    cases = [
        case.outer.is_monotonic_decreasing
        and case.outer.nunique() > 1
        and (case.inner / case.outer).is_monotonic_increasing
        for _, case in irpn.groupby(CASES)
    ]
    irpn = irpn.assign(within=irpn.inner / irpn.outer)
    outer, within = 1 / rho_0_speedup(irpn, 1, "outer"), rho_0_speedup(irpn, 1, "within")
    return verdict(
        cases, f"{format_range(outer)} times fewer, each {format_range(within)} times as long"
    )


def verdicts(runs: Frame) -> dict[str, str]:
    """Return the verdict on each of the IRPN paper's claims about Tables 2 to 4, by sentence."""

    def for_each_rival(verdict_for: Callable[[str], str]) -> str:
        return "<br>".join(f"{title}, {verdict_for(rival)}" for rival, title in RIVALS.items())

    return {
        "The SQA methods substantially outperform FISTA.": speedup_verdict(
            speedup_over(runs, "fista"), MUCH_BETTER
        ),
        RANKING.format("**", ""): for_each_rival(
            lambda rival: speedup_verdict(1 / speedup_over(runs, rival, 1e-4), COMPARABLE)
        ),
        RANKING.format("", "**"): for_each_rival(
            lambda rival: speedup_verdict(speedup_over(runs, rival, 1e-6, 1e-8), BETTER)
        ),
        TRADE_OFF: trade_off_verdict(runs),
        OVERALL.format("**", ""): speedup_verdict(rho_0_speedup(runs, 0.5), COMPARABLE),
        OVERALL.format("", "**"): speedup_verdict(rho_0_speedup(runs, 1), BETTER),
        "It is worth noting that the number of inner iterations needed by CGD is consistently the "
        "least among the tested algorithms.": speedup_verdict(
            cgd_inner_speedup(runs), FEWER, "iterations"
        ),
        LINE_SEARCH: speedup_verdict(speedup_over(runs, "cgd"), BETTER),
    }


def figure_2(runs: Runs) -> Frame:
    return first_stored(runs, "irpn-figure-2", "irpn-figure-2-tfidf")


def rates_verdict(runs: Frame) -> str:
    """Return the verdict on whether IRPN's rate is linear for rho = 0 and superlinear otherwise."""
    irpn = runs[(runs.solver == "irpn") & (runs.tol == runs.tol.min())]
    found = [(rho, residual_rate(run)) for (rho, _), run in irpn.groupby(["rho", "problem"])]
    passed = (rate.name == ("superlinear" if rho else "linear") for rho, rate in found)
    orders = (
        f"{format_range(rate.order for each, rate in found if each == rho)} at {rho:g}"
        for rho in sorted(irpn.rho.unique())
    )
    return rate_verdict(passed, f"orders of {', '.join(orders)}")


@table
def irpn_claims(runs: Runs) -> Frame:
    tuned = runs("irpn-tuned")
    ours, after_tuning, theirs = map(verdicts, (as_run(runs), tuned, published()))
    # The variant `as_run` follows the authors' code, whose CGD has no line search after each
    # coordinate update. This claim is therefore judged on the variant `as_written`.
    ours[LINE_SEARCH] = verdicts(runs("colon-cancer-as-written"))[LINE_SEARCH] + ", as written"
    claims = [Claim(sentence, ours[sentence], after_tuning[sentence]) for sentence in ours]
    claims.append(Claim(RATES, rates_verdict(figure_2(runs)), rates_verdict(tuned)))
    frame = claims_table(claims)
    in_its_tables = [each.replace("**", "") for each in theirs.values()]
    return frame.assign(**{"in its own tables": [*in_its_tables, ""]})


@table
def irpn_speedups(runs: Runs) -> Frame:
    sides = {"its own tables": published(), "its protocol": as_run(runs)}
    sides["its text, on colon-cancer"] = runs("colon-cancer-as-written")
    sides["equal tuning"] = runs("irpn-tuned")
    columns = {
        f"{title}, {scientific(tol)}": [
            format_range(speedup_over(side, rival, tol)) for side in sides.values()
        ]
        for rival, title in RIVALS.items()
        for tol in (1e-4, 1e-6, 1e-8)
    }
    return pd.DataFrame(columns, index=list(sides))


@table
def scenarios(runs: Runs) -> Frame:
    return pivot(titled(runs("irpn-scenarios"), "rho"), "problem", "title", format_rate)


@table
def irpn_variants(runs: Runs) -> Frame:
    def counts(some: Frame) -> str:
        pairs = some[["outer", "inner"]].itertuples(index=False)
        return ", ".join("/".join(f"{n:.0f}" for n in pair if pd.notna(n)) for pair in pairs)

    def column(config: str, heading: str) -> Frame:
        return by_row(
            titled(runs(config).query("start == 'zeros'"), "rho"), "title", {heading: counts}
        )

    return column("colon-cancer", "`as_run`").join(
        column("colon-cancer-as-written", "`as_written`")
    )


@table
def irpn_starts(runs: Runs) -> Frame:
    def cell(some: Frame) -> str:
        def beside(count: str) -> str:
            ours, theirs = some[count], some[f"published_{count}"].iloc[0]
            sign = "**" if some[f"verdict_{count}"].iloc[0] == "differs" else ""
            return f"{ours.min():.0f}-{ours.max():.0f} ({sign}{theirs:.0f}{sign})"

        return "<br>".join(beside(name) for name in ("outer", "inner") if some[name].notna().all())

    starts = titled(runs("colon-cancer-starts"), "rho")
    return pivot(starts.assign(tol=starts.tol.map(scientific)), "tol", "title", cell)
