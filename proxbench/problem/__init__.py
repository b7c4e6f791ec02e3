"""What is minimised: loss(A x) + penalty(x)."""

from proxbench.problem.arrays import Vector
from proxbench.problem.losses import Logistic, Loss, Squared
from proxbench.problem.operators import Matrix, Operator
from proxbench.problem.penalties import L1, Penalty
from proxbench.problem.problem import Point, Problem, Trait

__all__ = [
    "L1",
    "Logistic",
    "Loss",
    "Matrix",
    "Operator",
    "Penalty",
    "Point",
    "Problem",
    "Squared",
    "Trait",
    "Vector",
]
