"""IRPN-WS against the peers on the elastic net with an intercept, and on the Poisson loss."""

from collections.abc import Iterator
from math import nan
from statistics import geometric_mean
from typing import Any

import numpy as np
from common import show, verdict
from sklearn.preprocessing import normalize

import proxbench as pb

PEERS = ["skglm", "glmnet", "adelie"]
"""LIBLINEAR and celer take neither problem."""

SHARE_OF_LARGEST = 0.02
Named = Iterator[tuple[str, pb.Problem]]


def weight_for(A: Any, slope: pb.Vector) -> float:
    """`slope` is that of each sample's loss where only the intercept is fitted."""
    return SHARE_OF_LARGEST * float(np.abs(A.T @ slope).max()) / slope.size


def elastic_nets() -> Named:
    for name in ("leu", "w8a", "rcv1-other"):
        data = pb.load_data(name)
        weight = weight_for(data.matrix, (data.labels.mean() - data.labels) / 2)
        penalty = pb.Separable(weight, weight)
        yield name, pb.Problem(data.matrix, pb.Logistic(data.labels), penalty, intercept=True)


def counts() -> Iterator[tuple[str, Any, pb.Vector]]:
    words = pb.load_data("news20.multiclass", classify=False).matrix.tocsc()
    commonest = int(np.diff(words.indptr).argmax())
    others = normalize(words[:, np.arange(words.shape[1]) != commonest])
    yield "news20: one word's count, from the others", others, words[:, [commonest]].toarray()
    pages = pb.load_data("w8a").matrix.tocsc()
    yield "w8a: how many of 30 features, from the others", pages[:, 30:], pages[:, :30].sum(axis=1)
    rng = np.random.default_rng(0)
    A = rng.normal(size=(3000, 1000))
    yield "generated, dense 3,000 x 1,000", A, rng.poisson(np.exp(A[:, :30].sum(axis=1) / 8))


def poissons() -> Named:
    for name, A, column in counts():
        b = np.asarray(column, np.float64).ravel()
        yield name, pb.Problem(A, pb.Poisson(b), pb.L1(weight_for(A, b.mean() - b)), intercept=True)


def compare(title: str, problems: Named) -> None:
    rows, gains = [], []
    for name, problem in problems:
        results = [
            pb.solve(problem, solver, tol=1e-6, repeats=5, max_seconds=5)
            for solver in ["irpn_ws", *PEERS]
        ]
        times = [1000 * each.seconds if each.status == "converged" else nan for each in results]
        gains.append(float(np.nanmin(times[1:])) / times[0])
        rows.append([name, np.count_nonzero(results[0].x), *times, gains[-1]])
    mean = geometric_mean(gains)
    header = ["ms", "non-zeros", "irpn_ws", *PEERS, "best peer / ours"]
    show(f"{title}: geometric mean {mean:.2f} ({verdict(mean >= 3)})", header, rows)


if __name__ == "__main__":
    compare("Elastic net with an intercept", elastic_nets())
    compare("Poisson with l1 and an intercept", poissons())
