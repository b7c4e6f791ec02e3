"""What is minimised: loss(A x) + penalty(x)."""

from proxbench.problem.arrays import Vector
from proxbench.problem.composed import Composed, Norm
from proxbench.problem.fused import Fused
from proxbench.problem.groups import L2, Group, Rows
from proxbench.problem.losses import Logistic, Loss, Poisson, Squared, StudentT
from proxbench.problem.nuclear import Nuclear
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.dct import PartialDct
from proxbench.problem.operators.matrix import Matrix
from proxbench.problem.penalties import Jacobian, Penalty
from proxbench.problem.problem import Point, Problem, Trait
from proxbench.problem.separable import L1, Separable
from proxbench.problem.sums import Sum

__all__ = [
    "L1",
    "L2",
    "Composed",
    "Fused",
    "Group",
    "Jacobian",
    "Logistic",
    "Loss",
    "Matrix",
    "Norm",
    "Nuclear",
    "Operator",
    "PartialDct",
    "Penalty",
    "Point",
    "Poisson",
    "Problem",
    "Rows",
    "Separable",
    "Squared",
    "StudentT",
    "Sum",
    "Trait",
    "Vector",
]
