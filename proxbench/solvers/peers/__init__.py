"""Other libraries' solvers, from the `peers` extra."""

from proxbench.solvers.peers.celer import Celer
from proxbench.solvers.peers.liblinear import Liblinear
from proxbench.solvers.peers.skglm import Skglm

__all__ = ["Celer", "Liblinear", "Skglm"]
