"""What a tolerance promises about the objective."""

Stop = str
"""What the tolerance bounds: one of `BUILT_IN_STOPS`, or the name of a user's measure."""

BUILT_IN_STOPS = ("residual", "duality_gap")

MOST_EXCESS = 0.02


def explained_excess(tol: float, stop: Stop = "residual") -> float:
    """How far above the optimum, as a share of F, a converged run may be expected to end.

    The duality gap bounds that share. The residual does not, but on well-scaled data the share
    grows as its square, and the papers' problems stay several times below this. A user's measure
    promises nothing, so it is allowed the most.
    """
    if stop == "duality_gap":
        return tol
    if stop != "residual":
        return MOST_EXCESS
    return min(10 * tol + (1000 * min(tol, 1.0)) ** 2, MOST_EXCESS)
