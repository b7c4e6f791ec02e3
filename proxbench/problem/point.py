"""What is known of the smooth part at a point."""

from typing import NamedTuple

from proxbench.problem.arrays import Vector


class Point(NamedTuple):
    """x, with the derivatives of f there. The Hessian is A' diag(curvature) A."""

    x: Vector
    z: Vector  # A x
    slope: Vector
    curvature: Vector
    gradient: Vector  # A' slope
