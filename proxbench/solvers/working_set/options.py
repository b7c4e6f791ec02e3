"""The options of `irpn_ws`."""

from typing import Annotated, Literal

from pydantic import Field

from proxbench.options import Count, Fraction, Options, Positive


class WorkingSetOptions(Options):
    """The options that control how `irpn_ws` chooses its working sets and solves on them."""

    first_size: Count = 100
    """The most columns that enter the first working set. With a group penalty, at least ten groups
    may enter.
    """

    growth: Positive = 2.0
    """The most columns that enter a later working set, as a multiple of the size of the support. At
    least first_size columns may always enter.
    """

    near: Annotated[float, Field(gt=0, le=1)] = 0.95
    """The fraction of the penalty's weight that the gradient of a zero coordinate must exceed for
    the coordinate to enter the working set.
    """

    accuracy: Fraction = 0.1
    """The target residual on a working set, as a fraction of the residual of the columns that were
    outside the previous set.
    """

    c: Positive = 1e-6
    """The damping factor. The Hessian is damped by c r, where r is the residual on the working set.
    """

    eta: Fraction = 0.1
    """The target residual of each quadratic model, as a fraction of the working set's residual."""

    hessian: Literal["auto", "stored", "free"] = "auto"
    """The way in which the quadratic model is minimised. 'stored' forms the Hessian of the working
    set, 'free' runs coordinate descent on the columns, and 'auto' chooses by size and progress.
    """

    max_steps: Count = 50
    """The maximum number of Newton steps on one working set."""

    try_zero: bool = True
    """Whether to start from x = 0 if its objective is lower than that of the given start."""
