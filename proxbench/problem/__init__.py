"""What is minimised: loss(A x) + penalty(x)."""

from proxbench.problem.arrays import Vector
from proxbench.problem.losses import Logistic, Loss, Poisson, Squared, StudentT
from proxbench.problem.operators.base import Operator
from proxbench.problem.operators.dct import PartialDct
from proxbench.problem.operators.matrix import Matrix
from proxbench.problem.penalties.base import Jacobian, Penalty
from proxbench.problem.penalties.composed import Composed, Norm
from proxbench.problem.penalties.fused import Fused
from proxbench.problem.penalties.group import Group
from proxbench.problem.penalties.l1 import L1
from proxbench.problem.penalties.l2 import L2
from proxbench.problem.penalties.nuclear import Nuclear
from proxbench.problem.penalties.rows import Rows
from proxbench.problem.penalties.separable import Separable
from proxbench.problem.penalties.sum import Sum
from proxbench.problem.problem import Point, Problem, Trait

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
