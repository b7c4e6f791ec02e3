"""The verdicts and tables of docs/reproduction/ipn.md."""

from typing import Any

import pandas as pd

from proxbench.report.papers.ipn import IpnPaper
from proxbench.report.text import scientific

from .tables import Frame, Runs, by_row, pivot, table
from .verdicts import (
    BETTER,
    COMPARABLE,
    MUCH_BETTER,
    Claim,
    Rate,
    claims_table,
    format_rate,
    format_ratio,
    outer_iterates,
    rate_verdict,
    residual_rate,
    speedup_verdict,
    speedups,
    verdict,
)

LESS_DAMPED = "IPN, less damped"
"""The title of the IPN runs that use a smaller mu_1 than the paper states."""
SAME_OBJECTIVE = 1e-6
"""The largest relative difference at which two objectives agree. The paper prints seven digits."""

SIMILAR = (
    "{0}Similar performance can be observed for Algorithm 1 and IRPNM except for d=60{0}, "
    "{1}Algorithm 1 requires more running time for d=60{1}."
)
GROUPS = (
    "It can be seen from Table 3 that Algorithm 1 {0}yields the same objective values as IRPNM "
    "does{0}, but {1}requires much less running time than the latter does{1}."
)


def both_tables(runs: Runs, suffix: str = "") -> Frame:
    """Return our runs for Tables 2 and 3 of the IPN paper. `suffix` selects a variant config."""
    tables = [runs(f"student-t-{penalty}{suffix}") for penalty in ("l1", "group")]
    return pd.concat(tables, ignore_index=True)


def published() -> Frame:
    """Return the published Tables 2 and 3 of the IPN paper, with the same columns as our runs."""
    rows = pd.DataFrame(IpnPaper().rows)
    numbers = rows[["objective", "residual", "seconds"]].apply(pd.to_numeric)
    return rows.assign(
        **numbers,
        problem=rows.db + " dB" + (", s=" + rows.s).where(rows.s != "", ""),
        label=rows.solver,
        title=rows.solver.str.upper(),
        status=(numbers.residual > 1e-5).map({True: "time_limit", False: "converged"}),
    )


def prefer_less_damped(runs: Frame) -> Frame:
    """Drop the IPN runs with the paper's damping on problems that also have a less damped IPN."""
    replaced = runs.problem.isin(runs.problem[runs.title == LESS_DAMPED])
    return runs[~(replaced & (runs.title == "IPN"))]


def speedup_over(runs: Frame, rival: str = "irpnm", measure: str = "seconds") -> Any:
    """Return the speed-up of IPN over the solver `rival` on each problem."""
    runs = prefer_less_damped(runs)
    return speedups(runs, runs.solver == "ipn", runs.solver == rival, ["problem"], measure)


def convergence_verdict(runs: Frame) -> str:
    """Return the verdict on whether IPN converges with the constants that its paper states."""
    ipn = runs[runs.title == "IPN"]
    rows = (ipn.status == "converged").groupby(ipn.problem, sort=False)
    short = [
        f"{some.sum()} of {some.size} trials at {name}" for name, some in rows if not some.all()
    ]
    return verdict(rows.all(), f"it converges in {'; '.join(short) or 'every trial'}")


def tuned_convergence_note(runs: Frame) -> str:
    """Return a note on how often IPN converges after tuning.

    The note is not a verdict, because tuning replaces the value of mu_1 that the claim is about.
    """
    done = runs.status[runs.solver == "ipn"] == "converged"
    return f"does not apply: with μ1 tuned, it converges in {done.sum()} of {done.size} trials"


def objectives_verdict(runs: Frame) -> str:
    """Return the verdict on whether IPN and IRPNM reach the same objective on group problems."""
    groups = prefer_less_damped(runs[runs.problem.str.contains("s=")])
    trials = groups.pivot_table("objective", ["problem", "seed"], "solver")
    gaps = (trials.ipn / trials.irpnm - 1).abs()
    return verdict(gaps <= SAME_OBJECTIVE, f"each trial's differ by at most {gaps.max():.0e}")


def comparisons(runs: Frame) -> dict[str, str]:
    """Return the verdict on each of the IPN paper's claims about the times in Tables 2 and 3."""
    speedup = speedup_over(runs)
    return {
        SIMILAR.format("**", ""): speedup_verdict(speedup[["20 dB", "40 dB", "80 dB"]], COMPARABLE),
        SIMILAR.format("", "**"): speedup_verdict(
            [1 / speedup["60 dB"]], BETTER, "time, for IRPNM"
        ),
        GROUPS.format("", "**"): speedup_verdict(
            speedup[speedup.index.str.contains("s=")], MUCH_BETTER
        ),
    }


def large_delta_speedup(runs: Frame, measure: str) -> Any:
    """Return the speed-up of IPN with delta >= 0.9 over IPN with delta <= 0.1 on each problem.

    Each side covers three values of delta, because a single timing is noisy.
    """
    return speedups(runs, runs.delta >= 0.9, runs.delta <= 0.1, ["problem"], measure)


def figure_2(runs: Runs) -> Frame:
    """Return the converged runs for Figure 2 of the IPN paper."""
    return runs("student-t-rates").query("status == 'converged'")


def distance_rate(run: Any) -> Rate:
    """Return the rate at which a run's distance to its last iterate decreases.

    That distance always drops sharply at the end, so iterates whose residual is within a factor of
    ten of the final residual are ignored.
    """
    residual, distance = (outer_iterates(run.trace(), name) for name in ("residual", "distance"))
    return Rate.of(distance[residual >= 10 * run.residual])


def gipn_note(runs: Frame) -> str:
    """Return a note on how often our GIPN converges at 60 and 80 dB.

    The note is not a verdict: our GIPN is a reconstruction, and may differ from its authors' code.
    """
    gipn = runs[(runs.solver == "gipn") & runs.problem.isin(["60 dB", "80 dB"])]
    done = (gipn.status == "converged").groupby(gipn.problem, sort=False)
    found = " and ".join(f"{some.sum()} of {some.size} trials at {name}" for name, some in done)
    return f"cannot be tested: our reconstruction converges in {found}"


@table
def ipn_claims(runs: Runs) -> Frame:
    plain, tuned, swept = both_tables(runs), both_tables(runs, "-tuned"), runs("student-t-delta")
    curves = figure_2(runs)
    residuals = curves.assign(rate=[residual_rate(run).name for _, run in curves.groupby(level=0)])
    distances = curves.assign(rate=[distance_rate(run).name for run in curves.itertuples()])

    def listed(rates: Frame) -> str:
        by_c = rates.groupby("c", sort=False).rate.unique()
        return ", ".join(
            f"{' or '.join(names)} at c = {scientific(c)}" for c, names in by_c.items()
        )

    ours, after_tuning, theirs = map(comparisons, (plain, tuned, published()))
    similar, slower, faster = (Claim(each, ours[each], after_tuning[each]) for each in ours)
    claims = [
        Claim(
            "We set x_0 = A'b, μ1 = μ2 = 0.1, θ = 0.6, τ = min{10^-4, c/2} in Algorithm 1.",
            convergence_verdict(plain),
            tuned_convergence_note(tuned),
        ),
        Claim(
            "It can be seen that larger δ is beneficial to improve the speed of the algorithm.",
            speedup_verdict(large_delta_speedup(swept, "seconds"), BETTER),
        ),
        Claim(
            "Figure (2a) shows that Algorithm 1 can achieve better convergence rate in terms of "
            "‖G(x_k)‖ than sublinear when implemented.",
            rate_verdict([any(residuals.rate != "sublinear")], listed(residuals)),
        ),
        Claim(
            "Figure (2b) shows that Algorithm 1 can achieve superlinear convergence rate in terms "
            "of ‖x^k - x̄‖.",
            rate_verdict([any(distances.rate == "superlinear")], listed(distances)),
        ),
        similar,
        slower,
        Claim("GIPN can not achieve the required accuracy for d=60 and d=80.", gipn_note(plain)),
        Claim(
            "One possible reason is that GIPN may perform proximal gradient steps both in the "
            "inner (caused by the SSN method proposed in [21]) and outer loop to obtain x̂_k.",
            "cannot be tested: our GIPN is a reconstruction",
        ),
        Claim(GROUPS.format("**", ""), objectives_verdict(plain), objectives_verdict(tuned)),
        faster,
    ]
    in_its_tables = [theirs.get(each.sentence, "").replace("**", "") for each in claims]
    return claims_table(claims).assign(**{"in its own tables": in_its_tables})


@table
def ipn_damping(runs: Runs) -> Frame:
    def ending(some: Frame) -> str:
        (run,) = some.itertuples()
        how = "converges in" if run.status == "converged" else f"r = {run.residual:.1g} after"
        return f"{how} {run.outer:,.0f}"

    swept = runs("student-t-damping")
    rows = swept.problem + swept.delta.map(", δ = {:g}".format, "ignore").fillna("")
    c = swept.c.map(lambda value: f"c = {scientific(value)}")
    return pivot(swept.assign(row=rows, c=c), "row", "c", ending)


@table
def ipn_delta(runs: Runs) -> Frame:
    swept = runs("student-t-delta")
    measures = {"outer": "outer iterations", "ops": "ops", "seconds": "time"}
    return pd.DataFrame(
        {h: large_delta_speedup(swept, m).map(format_ratio) for m, h in measures.items()}
    )


@table
def ipn_rates(runs: Runs) -> Frame:
    def distance(some: Frame) -> str:
        (run,) = some.itertuples()
        return str(distance_rate(run))

    curves = figure_2(runs)
    settings = [
        f"c = {scientific(run.c)}, δ = {run.delta:g}, at most {run.max_cg:.0f} CG iterations"
        for run in curves.itertuples()
    ]
    cells = {"residual": format_rate, "distance": distance}
    return by_row(curves.assign(settings=settings), "settings", cells)


def time_ratios(runs: Runs, penalty: str) -> Frame:
    """Return a table of IPN's cost divided by IRPNM's, in the paper and in our runs."""
    plain, tuned = runs(f"student-t-{penalty}"), runs(f"student-t-{penalty}-tuned")
    ratios = {
        "his time": speedup_over(published().query("penalty == @penalty")),
        "our time": speedup_over(plain),
        "our ops": speedup_over(plain, measure="ops"),
        "time, equal tuning": speedup_over(tuned),
        "ops, equal tuning": speedup_over(tuned, measure="ops"),
    }
    return (1 / pd.DataFrame(ratios)).map(format_ratio)


@table
def ipn_table_2_ratios(runs: Runs) -> Frame:
    return time_ratios(runs, "l1")


@table
def ipn_table_3_ratios(runs: Runs) -> Frame:
    return time_ratios(runs, "group")


@table
def ipn_serial(runs: Runs) -> Frame:
    """Return a table of times relative to IRPNM, for the same trials run in parallel and alone."""
    serial, parallel = runs("student-t-serial"), both_tables(runs)
    parallel = prefer_less_damped(parallel[parallel.seed.isin(serial.seed)])
    rows = {}
    for (problem, solver), some in serial.query("solver != 'irpnm'").groupby(
        ["problem", "solver"], sort=False
    ):
        two, one = (
            speedups(each, each.solver == "irpnm", each.solver == solver, ["problem"])[problem]
            for each in (parallel, serial)
        )
        rows[f"{problem}: {some.title.iloc[0]}"] = (
            f"{two:.3f}",
            f"{one:.3f}",
            f"{one / two - 1:+.0%}",
        )
    columns = ["two at once, CPU time", "alone, wall time", "change"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)
