"""Optimisation problems of the form: minimise loss(A x) + penalty(x)."""

from proxbench.problem.arrays import Vector as Vector
from proxbench.problem.losses import *
from proxbench.problem.losses.base import Point as Point
from proxbench.problem.losses.base import Smooth as Smooth
from proxbench.problem.operators.base import Operator as Operator
from proxbench.problem.operators.dct import PartialDct as PartialDct
from proxbench.problem.operators.matrix import Matrix as Matrix
from proxbench.problem.penalties.base import Jacobian as Jacobian
from proxbench.problem.penalties.base import Penalty as Penalty
from proxbench.problem.penalties.composed import Composed as Composed
from proxbench.problem.penalties.composed import Norm as Norm
from proxbench.problem.penalties.fused import Fused as Fused
from proxbench.problem.penalties.group import Group as Group
from proxbench.problem.penalties.l1 import L1 as L1
from proxbench.problem.penalties.l2 import L2 as L2
from proxbench.problem.penalties.nonconvex import L0 as L0
from proxbench.problem.penalties.nonconvex import Mcp as Mcp
from proxbench.problem.penalties.nuclear import Nuclear as Nuclear
from proxbench.problem.penalties.rows import Rows as Rows
from proxbench.problem.penalties.separable import Separable as Separable
from proxbench.problem.penalties.sum import Sum as Sum
from proxbench.problem.problem import Problem as Problem
from proxbench.problem.problem import Trait as Trait
