"""The options of `irpn_ws`."""

from typing import Annotated, Literal

from pydantic import Field

from proxbench.options import Count, Fraction, Options, Positive


class WorkingSetOptions(Options):
    first_size: Count = 100
    """The most columns that join the first working set. At least ten groups may."""

    growth: Positive = 2.0
    """Later, at most this multiple of the support joins, or first_size if that is more."""

    near: Annotated[float, Field(gt=0, le=1)] = 0.95
    """A zero coordinate is worth a place once its gradient is above this share of the weight."""

    accuracy: Fraction = 0.1
    """A set's residual must fall to this share of what the columns outside it contributed."""

    c: Positive = 1e-6
    """The Hessian is damped by c r."""

    eta: Fraction = 0.1
    """The model's residual must reach this share of r."""

    hessian: Literal["auto", "stored", "free"] = "auto"
    """Form the set's Hessian, or sweep over its columns. auto goes by sizes and progress."""

    max_steps: Count = 50
    """The most Newton steps on one working set."""

    try_zero: bool = True
    """Move to x = 0 first if its objective is below that of the start."""
