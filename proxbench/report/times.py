"""The uncertainty of measured times, their formatting, and warnings about unreliable timings."""

from collections.abc import Iterable, Sequence
from math import floor, log10
from statistics import fmean, stdev

from proxbench.report.text import significant
from proxbench.store.folder import Outcome
from proxbench.store.records import Record

DISTURBED = "other programs were using the CPU during every timing, so the time is overestimated"

MAX_DIGITS = 3
DIGITS_OF_ONE_TIMING = 2


def timing_advice(outcomes: Sequence[Outcome]) -> list[str]:
    """Return warnings about the timings of these runs, with advice on how to improve them.

    The warnings are meant for the user, and are left out of tables that are formatted for a paper.
    """
    count = sum(record.disturbed for _, record in outcomes)
    retime = (
        f"{count} runs are marked as disturbed: {DISTURBED}. Run the config again with --retime "
        "on a quiet machine, or set 'clock: cpu'."
    )
    return _timing_caveats(outcomes) + ([retime] if count > 0 else [])


def _timing_caveats(outcomes: Sequence[Outcome]) -> list[str]:
    """Return a warning for each reason why the times of these runs may not be comparable."""
    timed = [record for _, record in outcomes if record.seconds is not None]
    provenances = [record.provenance for record in timed]
    causes = []
    if (machines := len({(each.machine, each.cpu) for each in provenances})) > 1:
        causes.append(f"they come from {machines} machines")
    sharing = max((each.provenance.sharing for each in timed if not each.on_cpu_clock), default=1)
    if sharing > 1:
        causes.append(f"up to {sharing} runs shared a machine ('clock: cpu' corrects for this)")
    versions = {tuple(map(each.versions.get, ("python", "numpy", "numba"))) for each in provenances}
    if len(versions) > 1:
        causes.append("they come from different versions of Python, numpy or numba")
    caveats = (
        [f"Warning: the times are not comparable, since {' and '.join(causes)}."] if causes else []
    )
    if found := next((each for each in provenances if not each.threads_held), None):
        caveats.append(
            f"Warning: the BLAS library ({found.blas}) could not be limited to {found.threads} "
            f"thread(s). Set VECLIB_MAXIMUM_THREADS={found.threads}, and run again with --force."
        )
    oversubscribed = (each for each in provenances if each.threads > (each.cores or each.threads))
    if found := next(oversubscribed, None):
        caveats.append(
            f"Warning: these runs asked for {found.threads} threads, but had only {found.cores} "
            "core(s) to run them on."
        )
    # An external program has no CPU time on Windows or in older records.
    on_wall = (run for run in outcomes if run.record.on_cpu_clock and run.record.own_tol)
    if titles := {run.cell.title for run in on_wall if run.record.cpu_seconds is None}:
        caveats.append(
            f"Warning: the time of {' and '.join(sorted(titles))} is wall time, and not CPU time."
        )
    if any(record.on_cpu_clock and record.crowded for record in timed):
        caveats.append(
            "These CPU times were measured on a busy machine, where a process can be slowed "
            "by others that share its core. They are comparable with one another, but not "
            "with times from an idle machine."
        )
    return caveats


def any_disturbed(outcomes: Iterable[Outcome]) -> bool:
    return any(record.disturbed for _, record in outcomes)


def time_label(records: Iterable[Record]) -> str:
    """Return the name for these runs' times in a heading, such as "time" or "CPU time"."""
    clocks = {record.on_cpu_clock for record in records}
    return "wall or CPU time" if len(clocks) > 1 else "CPU time" if True in clocks else "time"


def relative_spread(trials: Sequence[Record]) -> float | None:
    """Return the uncertainty of the mean time of some trials, as a fraction of that time.

    For several trials, the uncertainty is the standard deviation of their times. For one trial, it
    is half the interquartile range of the repeated timings. The result is None if there is only one
    timing.
    """
    seconds = [record.seconds for record in trials if record.seconds]
    if len(seconds) > 1:
        return stdev(seconds) / fmean(seconds)
    for record in trials:
        if record.seconds and record.quartiles and len(record.timings) > 1:
            low, high = record.quartiles
            return (high - low) / 2 / record.seconds
    return None


def format_to_precision(value: float, spread: float | None) -> str:
    """Format a value, keeping digits up to the first that its relative spread makes uncertain.

    At most three significant digits are kept, or two if the spread is unknown.
    """
    digits = DIGITS_OF_ONE_TIMING if spread is None else MAX_DIGITS
    if value and spread:
        uncertain_place = floor(log10(spread * value))
        digits = min(max(floor(log10(value)) - uncertain_place + 1, 1), MAX_DIGITS)
    return significant(float(f"{value:.{digits - 1}e}"), digits)


def percent(spread: float) -> str:
    """Format a relative spread as a percentage, which is never less than 0.1%."""
    return f"{100 * spread:.0f}%" if spread >= 0.0095 else f"{max(100 * spread, 0.1):.1f}%"
