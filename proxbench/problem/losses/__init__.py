"""The built-in losses. Configs, commands and peer libraries support those listed in `LOSSES`."""

from proxbench.problem.losses.base import Loss as Loss
from proxbench.problem.losses.huber import Huber as Huber
from proxbench.problem.losses.logistic import Logistic as Logistic
from proxbench.problem.losses.multinomial import Multinomial as Multinomial
from proxbench.problem.losses.poisson import Poisson as Poisson
from proxbench.problem.losses.squared import Squared as Squared
from proxbench.problem.losses.student_t import StudentT as StudentT

LOSSES = (Logistic, Squared, Poisson, Huber, StudentT, Multinomial)
