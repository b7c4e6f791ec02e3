"""Runs in adelie's own environment. `elastic_net.py` says what it is given, and `server.py` how."""

import sys
from importlib.metadata import version
from time import perf_counter, process_time
from typing import Any


def solve(given: dict[str, Any]) -> dict[str, Any]:
    import adelie as ad
    import numpy as np
    from scipy import sparse

    def vector(name: str) -> Any:
        return np.array(given[name], dtype=np.float64).ravel()

    A, b, loss, intercept = given["A"], vector("b"), given["loss"][0], given["intercept"].item()
    matrix = ad.matrix.sparse(A) if sparse.issparse(A) else ad.matrix.dense(np.asfortranarray(A))
    family = {"logistic": ad.glm.binomial, "squared": ad.glm.gaussian, "poisson": ad.glm.poisson}
    glm = family[loss]((b + 1) / 2 if loss == "logistic" else b, weights=vector("weights") / b.size)
    threshold = given["tol"].item() ** 2  # its tests are on squares
    options = {"penalty": vector("factors"), "lmda_path": vector("lambdas")}
    options |= {"alpha": given["alpha"].item(), "intercept": bool(intercept)}
    options |= {"tol": threshold, "irls_tol": threshold, "max_iters": 10**7}
    options |= {"n_threads": int(given["threads"].item())}
    # It starts from an intercept of zero, and overflows on the way to a large mean count.
    offset = np.log(glm.weights @ b) if loss == "poisson" and intercept and b.any() else 0.0
    options |= {"offsets": np.full(b.size, offset)} if offset else {}

    cpu_before, started = process_time(), perf_counter()
    state = ad.grpnet(matrix, glm, early_exit=False, progress_bar=False, **options)
    times = {"seconds": perf_counter() - started, "cpu_seconds": process_time() - cpu_before}

    x = (
        sparse.hstack([state.betas, state.intercepts[:, None] + offset])
        if intercept
        else state.betas
    )
    if not x.shape[0]:  # it gave up at the first weight
        x = np.zeros((1, x.shape[1]))
    if state.error:
        print(f"proxbench: complaint: {state.error}")
    return {"x": sparse.csr_matrix(x)[-int(given["kept"].item()) :].T, **times}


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
