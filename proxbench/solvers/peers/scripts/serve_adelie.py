"""Runs in adelie's own environment. `elastic_net.py` says what it is given, and `server.py` how."""

import sys
from collections.abc import Callable
from importlib.metadata import version
from time import perf_counter, process_time
from typing import Any

Fit = Callable[[], tuple[Any, Any]]
"""The call to time. It gives adelie's state, and the intercept at each weight."""


def solve(given: dict[str, Any]) -> dict[str, Any]:
    import numpy as np
    from scipy import sparse

    options = {"penalty": _vector(given, "factors"), "lmda_path": _vector(given, "lambdas")}
    options |= {"alpha": given["alpha"].item(), "n_threads": int(given["threads"].item())}
    options |= {"tol": given["tol"].item() ** 2}  # its tests are on squares
    options |= {"max_iters": 10**7, "early_exit": False, "progress_bar": False}
    options |= {"groups": _vector(given, "groups").astype(int)} if "groups" in given else {}
    fit = (_by_covariance if given["gram"].item() else _by_grpnet)(given, options)

    cpu_before, started = process_time(), perf_counter()
    state, intercepts = fit()
    times = {"seconds": perf_counter() - started, "cpu_seconds": process_time() - cpu_before}

    x = state.betas[:, _vector(given, "places").astype(int)] if "places" in given else state.betas
    if given["intercept"]:
        x = sparse.hstack([x, intercepts.reshape(x.shape[0], given["b"].shape[1])])
    if not x.shape[0]:  # it gave up at the first weight
        x = np.zeros((1, x.shape[1]))
    if state.error:
        print(f"proxbench: complaint: {state.error}")
    return {"x": sparse.csr_matrix(x)[-int(given["kept"].item()) :].T, **times}


def _vector(given: dict[str, Any], name: str) -> Any:
    return given[name].astype("float64").ravel()


def _by_grpnet(given: dict[str, Any], options: dict[str, Any]) -> Fit:
    import adelie as ad
    import numpy as np
    from scipy import sparse

    A, b, loss = given["A"], _vector(given, "b"), given["loss"][0]
    matrix = ad.matrix.sparse(A) if sparse.issparse(A) else ad.matrix.dense(np.asfortranarray(A))
    family = {"logistic": ad.glm.binomial, "squared": ad.glm.gaussian, "poisson": ad.glm.poisson}
    weights, intercept = _vector(given, "weights") / A.shape[0], bool(given["intercept"])
    if given["b"].shape[1] > 1:
        glm = ad.glm.multigaussian(np.ascontiguousarray(given["b"]), weights=weights)
    else:
        glm = family[loss]((b + 1) / 2 if loss == "logistic" else b, weights=weights)
    options = options | {"intercept": intercept, "irls_tol": options["tol"]}
    # It starts from an intercept of zero, and overflows on the way to a large mean count.
    offset = np.log(weights @ b) if loss == "poisson" and intercept and b.any() else 0.0
    options |= {"offsets": np.full(b.size, offset)} if offset else {}

    def fit() -> tuple[Any, Any]:
        state = ad.grpnet(matrix, glm, **options)
        return state, state.intercepts + offset

    return fit


def _by_covariance(given: dict[str, Any], options: dict[str, Any]) -> Fit:
    """The Gram matrix is formed on the clock, and centred if there is an intercept."""
    import adelie as ad
    import numpy as np
    from scipy import sparse

    A, b, weights = given["A"], _vector(given, "b"), _vector(given, "weights")

    def fit() -> tuple[Any, Any]:
        scaled, shares = (
            sparse.diags(np.sqrt(weights)) @ A if np.ptp(weights) else A,
            weights / b.size,
        )
        gram = scaled.T @ scaled / b.size
        gram = gram.toarray() if sparse.issparse(gram) else gram
        means, mean = (A.T @ shares, b @ shares) if given["intercept"] else (0 * gram[0], 0.0)
        centred = np.asfortranarray(gram - np.outer(means, means))
        state = ad.gaussian_cov(centred, A.T @ (shares * (b - mean)), **options)
        return state, mean - state.betas @ means

    return fit


def serve() -> None:
    from scipy.io import loadmat, savemat

    while input_file := sys.stdin.readline().rstrip("\n"):
        savemat(sys.stdin.readline().rstrip("\n"), solve(loadmat(input_file)))
        print("proxbench: done", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["version"]:
        print(version("adelie"))
    else:
        serve()
