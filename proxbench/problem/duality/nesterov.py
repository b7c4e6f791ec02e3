"""Nesterov's sequence, behind every accelerated method here, the dual prox of a sum included."""

from math import sqrt

from proxbench.jit import helper


def next_t(t: float) -> float:
    """t_(k+1) from t_k, starting at 1. The momentum of step k is (t_k - 1) / t_(k+1)."""
    return (1 + sqrt(1 + 4 * t * t)) / 2


next_t_in_kernels = helper(next_t)
