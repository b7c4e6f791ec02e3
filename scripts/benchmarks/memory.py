"""A benchmark of the peak memory of the whole process on two large problems.

It needs Linux and the data set imdb-bigram.
"""

import numpy as np
from common import in_own_process, peak_megabytes, show

import proxbench as pb
from proxbench.data.generators import SparseLogistic


def path_on_imdb() -> list[object]:
    data = pb.load_data("imdb-bigram")
    path = pb.solve_path(pb.Problem(data.matrix, pb.Logistic(data.labels), pb.L1(1)), "irpn_ws")
    size = (data.matrix.data.nbytes + data.matrix.indices.nbytes) / 1e6
    return ["irpn_ws, a path of 50 weights on imdb-bigram", path.status, size, peak_megabytes()]


def fused_and_dense() -> list[object]:
    data = SparseLogistic(samples=6000, features=5000, density=1).generate(np.random.default_rng(0))
    penalty = pb.Sum(pb.L1(0.1 / 6000), pb.Fused(0.1 / 6000))
    result = pb.solve(pb.Problem(data.matrix, pb.Logistic(data.labels), penalty), "sepqn")
    return ["sepqn, dense 6,000 x 5,000", result.status, data.matrix.nbytes / 1e6, peak_megabytes()]


if __name__ == "__main__":
    rows = [in_own_process(case) for case in (path_on_imdb, fused_and_dense)]
    show("Peak memory", ["", "status", "matrix (MB)", "whole process (MB)"], rows)
