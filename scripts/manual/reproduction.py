"""The tables of docs/reproduction.md."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from proxbench.report.papers.ipn import IpnPaper

from .tables import Frame, Runs, by_row, pivot, table


def counts(runs: Frame, prefix: str = "") -> str:
    """Outer/inner, or inner alone, for each run."""

    def of(run: Any) -> str:
        both = run[f"{prefix}outer"], run[f"{prefix}inner"]
        return "/".join(f"{count:.0f}" for count in both if pd.notna(count))

    return ", ".join(of(run) for _, run in runs.iterrows())


def mean(measure: str, form: str = ",.0f") -> Callable[[Frame], str]:
    """The mean over trials. Runs that were cut short give their residual instead."""

    def cell(runs: Frame) -> str:
        if (short := runs[runs.status != "converged"]).empty:
            return format(runs[measure].mean(), form)
        return f"r = {short.residual.mean():.1g} after {short.ops.mean():,.0f}"

    return cell


def two_digits(measure: str, unit: float = 1.0) -> Callable[[Frame], str]:
    return lambda runs: f"{float(f'{runs[measure].mean() / unit:.2g}'):,g}"


def titled(runs: Frame, option: str) -> Frame:
    """The runs, with an option's value after the title of each solver that sets it."""
    values = runs[option].map(lambda value: "" if pd.isna(value) else f", {option} {value}")
    return runs.assign(title=runs.title + values.str.removesuffix(".0"))


def objectives(runs: Frame, penalty: str) -> Frame:
    """Our mean objective beside the paper's, whose rows are in the configs' order."""
    rows = [r for r in IpnPaper().rows if (r["penalty"], r["solver"]) == (penalty, "irpnm")]

    def ours(some: Frame) -> str:
        trials = some.groupby("seed").objective.min()
        return f"{trials.mean():,.0f} ± {trials.std():,.0f}"

    frame = by_row(runs, "problem", {"trials": lambda some: str(some.seed.nunique()), "ours": ours})
    return frame.assign(**{"the paper's": [f"{float(row['objective']):,.0f}" for row in rows]})


@table
def colon_cancer(runs: Runs) -> Frame:
    as_run, as_written = (
        titled(runs(name).query("start == 'zeros'"), "rho")
        for name in ("colon-cancer", "colon-cancer-as-written")
    )

    def differing(some: Frame) -> str:
        by_tol = some.groupby("tol", sort=False)
        theirs = ((tol, counts(run, "published_"), counts(run)) for tol, run in by_tol)
        return ", ".join(f"{their} at {tol:.0e}" for tol, their, our in theirs if their != our)

    frame = by_row(as_run, "title", {"`as_run`": counts, "the paper, where it differs": differing})
    return frame.join(by_row(as_written, "title", {"`as_written`": counts}))


@table
def irpn_tuned(runs: Runs) -> Frame:
    ops, milliseconds = mean("ops"), two_digits("seconds", 1e-3)
    return pivot(
        runs("irpn-tuned"), "problem", "title", lambda some: f"{ops(some)}; {milliseconds(some)} ms"
    )


@table
def rcv1_other(runs: Runs) -> Frame:
    tightest = titled(runs("rcv1-other").query("tol == 1e-8 and solver != 'fista'"), "rho")
    return pivot(tightest.assign(row="`as_run`"), "row", "title", counts)


@table
def scenarios(runs: Runs) -> Frame:
    return pivot(
        titled(runs("irpn-scenarios"), "rho"),
        "problem",
        "title",
        lambda some: f"{some.outer.item():.0f}, {some.order.item():.2f}",
    )


@table
def zhu_l1_objectives(runs: Runs) -> Frame:
    return objectives(runs("student-t-l1-tuned"), "l1")


@table
def zhu_l1(runs: Runs) -> Frame:
    tuned = runs("student-t-l1-tuned")
    inner = tuned.label.str.extract(r"inner=(\w+)")[0].map(", `{}`".format, "ignore").fillna("")
    ours = runs("student-t-ours")
    every = [tuned.assign(title=tuned.title + inner), ours[ours.problem.isin(tuned.problem)]]
    return pivot(pd.concat(every), "title", "problem", mean("ops"))


@table
def zhu_additions(runs: Runs) -> Frame:
    both = runs("student-t-additions")
    without = both.label.str.contains("recycle=false").map({True: ", without", False: ""})
    return pivot(both.assign(title=both.title + without), "problem", "title", mean("ops"))


@table
def zhu_groups(runs: Runs) -> Frame:
    tuned, usual = runs("student-t-group-tuned"), runs("student-t-group-short")
    defaults = usual.query("solver == 'irpnm'").assign(title="IRPNM, defaults")
    ops = pivot(
        pd.concat([tuned, defaults, runs("student-t-ours")]), "problem", "title", mean("ops")
    )
    return objectives(tuned, "group").join(ops)


@table
def zhu_delta(runs: Runs) -> Frame:
    outer, ops = mean("outer"), mean("ops")
    swept = runs("student-t-delta-short")
    swept = swept.assign(delta=swept.delta.map("{:g}".format))
    return pivot(swept, "problem", "delta", lambda some: f"{outer(some)}; {ops(some)}")


@table
def zhu_rates(runs: Runs) -> Frame:
    swept = runs("student-t-rates-short")
    return pivot(
        swept.assign(delta=swept.delta.map("delta {:g}".format)),
        "problem",
        "delta",
        lambda some: f"{some.order.item():.2f}, {some.acceleration.item():.2f}",
    )


@table
def sep_qn(runs: Runs) -> Frame:
    def beside(measure: str, ours: str, theirs: str, unit: float = 1.0) -> Callable[[Frame], str]:
        return lambda run: (
            f"{run[measure].item() / unit:{ours}} "
            f"({run[f'published_{measure}'].item() / unit:{theirs}})"
        )

    cells = {
        "objective": beside("objective", ".7f", ".4f"),
        "test error, %": beside("test_error", ".2f", ".2f", 0.01),
        "zeros, %": beside("zero_share", ".2f", ".2f", 0.01),
    }
    return by_row(runs("sep-qn-table"), "problem", cells)


@table
def sep_qn_tuned(runs: Runs) -> Frame:
    tuned = runs("sep-qn-tuned")
    cells = {"loss evaluations": mean("evaluations"), "time, ms": two_digits("seconds", 1e-3)}
    return by_row(tuned.assign(row=tuned.problem + ": " + tuned.title), "row", cells)


@table
def sep_qn_accelerations(runs: Runs) -> Frame:
    every = runs("sep-qn-accelerations")
    whole = every.query("label == 'sepqn'").set_index("problem")

    def change(measure: str) -> Callable[[Frame], str]:
        def cell(some: Frame) -> str:
            ratios = some.set_index("problem")[measure] / whole[measure] - 1
            return f"{ratios.min():+.0%} to {ratios.max():+.0%}"

        return cell

    without = every.assign(off="`" + every.label.str.extract(r"(\w+)=false")[0] + "`")
    cells = {"outer iterations": change("outer"), "dual iterations": change("inner")}
    return by_row(without, "off", cells)
