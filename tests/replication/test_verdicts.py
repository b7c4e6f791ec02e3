"""Tests of the rules for verdicts on the papers' claims, on runs with known answers."""

import numpy as np
import pandas as pd
import pytest

from scripts.manual.verdicts import BETTER, format_ratio, residual_rate, speedup_verdict, speedups

STEPS = np.arange(1, 61)


def runs_with(residuals):
    size = len(residuals)
    trace = {"outer": np.arange(size), "residual": np.array(residuals), "trial": np.zeros(size)}
    return pd.DataFrame({"trace": [lambda: trace]})


@pytest.mark.parametrize(
    ("residuals", "rate"),
    [
        (0.7**STEPS, "linear"),
        (np.r_[1 - STEPS / 100, 0.4 * 0.3 ** STEPS[:15]], "linear"),  # after a long plateau
        (np.r_[1 - STEPS / 100, 0.1, 1e-3, 1e-4 * 0.5 ** STEPS[:8]], "linear"),  # and a sharp drop
        (1.0 / STEPS**3, "sublinear"),
        (0.5 ** (2.0 ** STEPS[:5]), "superlinear"),
        ([1e-1, 1e-2, 1e-4, 1e-8, 0.9e-8], "superlinear"),  # the last step was cut short
    ],
)
def test_rates(residuals, rate):
    assert residual_rate(runs_with(residuals)).name == rate


def test_the_measures_of_a_steady_linear_rate():
    assert residual_rate(runs_with(0.7**STEPS)) == pytest.approx((1, 1, 0.25))


def test_a_speedup_uses_means_over_trials_and_medians_over_solvers():
    rows = [("p", "a", 1), ("p", "a", 3), ("p", "b", 4), ("p", "c", 90), ("p", "rival", 12)]
    runs = pd.DataFrame(rows, columns=["problem", "label", "seconds"]).assign(status="converged")
    assert speedups(runs, runs.label != "rival", runs.label == "rival", ["problem"]).tolist() == [3]


@pytest.mark.parametrize("rivals_status", ["converged", "time_limit"])
def test_a_method_that_does_not_converge_has_a_speedup_of_zero(rivals_status):
    rows = [("p", "a", 1, "iteration_limit"), ("p", "b", 9, rivals_status)]
    rows += [("with no rival", "a", 1, "iteration_limit")]
    runs = pd.DataFrame(rows, columns=["problem", "label", "seconds", "status"])
    assert speedups(runs, runs.label == "a", runs.label == "b", ["problem"]).tolist() == [0]


def test_a_verdict_counts_its_cases_and_needs_one():
    assert speedup_verdict([1.2, 30], BETTER) == "**holds**: a speed-up of 1.2 to 30 in time"
    assert speedup_verdict([1.1, 2, 3], BETTER).startswith("**holds in 2 of 3**")
    assert speedup_verdict([0.5], BETTER) == "**fails**: a speed-up of 0.50 in time"
    with pytest.raises(ValueError, match="at least one case"):
        speedup_verdict([], BETTER)


def test_a_ratio_is_not_rounded_up_to_a_threshold_that_it_misses():
    assert [format_ratio(value) for value in (1.18, 1.22, 1.97)] == ["1.18", "1.2", "1.97"]
