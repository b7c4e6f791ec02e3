"""The wrapper for LIBLINEAR's l1 logistic solver (Fan, Chang, Hsieh, Wang and Lin 2008)."""

from contextlib import suppress
from typing import ClassVar

import numpy as np
from scipy import sparse

from proxbench.problem import Trait, Vector
from proxbench.problem.description import Description, Feature
from proxbench.solvers.parts.black_box import Call
from proxbench.solvers.peers.base import Peer


class Liblinear(Peer):
    """LIBLINEAR's newGLMNET (-s 6) with shrinking, for l1 logistic regression.

    The solver can start only from zero.
    """

    title = "LIBLINEAR"
    library = "liblinear-official"
    any_start = False
    module = "liblinear.liblinearutil"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        "logistic": [{Feature.SPARSE, Feature.INTERCEPT}]
    }

    def needs(self) -> set[Trait]:
        return super().needs() | {Trait.LOGISTIC}

    def make_call(self, about: Description, x: Vector) -> Call:
        from liblinear import liblinear, liblinearutil

        labels, intercept = about.targets, about.intercept
        data = liblinear.problem(labels, sparse.csr_matrix(about.matrix()), 1 if intercept else -1)
        # The flag -R leaves the intercept unpenalised.
        options = liblinear.parameter("-s 6 -q" + (" -B 1 -R" if intercept else ""))
        options.C = 1 / (labels.size * about.terms[0, 0])
        seed = int(self.rng().integers(1, 2**31))

        def call(tol: float) -> Vector:
            with suppress(AttributeError):  # LIBLINEAR shuffles with the C library's generator
                liblinear.liblinear.srand(seed)
            options.eps = tol
            model = liblinearutil.train(data, options)
            # LIBLINEAR treats the first label that it lists as the positive class.
            weights: Vector = np.ctypeslib.as_array(model.w, x.shape)
            return float(model.get_labels()[0]) * weights

        return call
