"""LIBLINEAR's l1 logistic solver (Fan, Chang, Hsieh, Wang and Lin 2008)."""

from contextlib import suppress

import numpy as np
from scipy import sparse

from proxbench.problem import Problem, Trait, Vector
from proxbench.solvers.peers.base import Call, Peer, parts_of


class Liblinear(Peer):
    """LIBLINEAR's newGLMNET (-s 6), with shrinking. A peer, for the logistic loss from zero."""

    title = "LIBLINEAR"
    library = "liblinear-official"
    any_start = False

    def needs(self) -> set[Trait]:
        return super().needs() | {Trait.LOGISTIC}

    def bound_to(self, problem: Problem, x: Vector) -> Call:
        from liblinear import liblinear, liblinearutil

        matrix, labels, weight = parts_of(problem)
        data = liblinear.problem(labels, sparse.csr_matrix(matrix))
        options, seed = liblinear.parameter("-s 6 -q"), int(self.rng().integers(1, 2**31))
        options.C = 1 / (labels.size * weight)

        def call(tol: float) -> Vector:
            with suppress(AttributeError):  # it shuffles with the C library's generator
                liblinear.liblinear.srand(seed)
            options.eps = tol
            model = liblinearutil.train(data, options)
            # The weights score the label that the model lists first.
            weights: Vector = np.ctypeslib.as_array(model.w, x.shape)
            return float(model.get_labels()[0]) * weights

        return call
