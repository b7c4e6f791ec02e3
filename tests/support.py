"""Shared test helpers: small problems, NumPy reference formulas and a loopback file server."""

import csv
import io
import re
import shutil
import subprocess
import sys
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import sparse
from scipy.special import expit

from proxbench import L1, InputError, Logistic, Problem, Solver, Squared
from proxbench.solvers import SOLVERS

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "proxbench"]
LOSSES = {"logistic": Logistic, "squared": Squared}
OUR_SOLVERS = [name for name, kind in SOLVERS.items() if not kind.library]
FOR_ANY_MATRIX = [name for name in OUR_SOLVERS if name not in ("split_newton", "ssnal")]
TINY = """\
data: {generator: {sparse_logistic: {samples: 40, features: 30, density: 0.3, support: 5}}}
penalty: {l1: 1e-2}
"""


def random_data(seed=0, m=40, n=25, density=0.4):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < density)
    b = np.where(A @ rng.standard_normal(n) + rng.standard_normal(m) > 0, 1.0, -1.0)
    b[:2] = 1, -1
    return A, b


def random_problem(seed=0, loss="logistic", weight=0.02, storage=sparse.csr_array):
    A, b = random_data(seed)
    return Problem(storage(A), LOSSES[loss](b), L1(weight))


def true_residual(A, b, x, weight, loss="logistic"):
    z = A @ x
    slope = -b * expit(-b * z) if loss == "logistic" else 2 * (z - b)
    v = x - A.T @ slope / len(b)
    return np.linalg.norm(x - np.sign(v) * np.maximum(np.abs(v) - weight, 0))


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def spawn(*arguments, **options):
    """Run a proxbench command in a new process, and return the completed process."""
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280, **options)
    # Any test may be the first to compile a kernel, so notices about compiling are removed.
    done.stderr = re.sub(r"(?m)^Compiling.*\n", "", done.stderr)
    return done


class Mirror(ThreadingHTTPServer):
    """An HTTP server on the loopback address that serves `files`, a dict of contents by path.

    Responses for the paths in `cut` always stop half way. Each request for a file consumes one
    entry of `troubles`, which is either an HTTP error status or the fraction of the body to send.
    Range requests are honoured only if `resumes` is true.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.cut, self.requests = {}, set(), []
        self.troubles, self.resumes, self.bytes_sent = [], False, 0
        self.address = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if (body := self.server.files.get(self.path)) is None:
            self.send_error(404)
            return
        trouble = self.server.troubles.pop(0) if self.server.troubles else 1.0
        if trouble > 1:
            self.send_error(trouble)
            return
        tag, first = f'"{zlib.crc32(body)}"', 0
        if self.server.resumes and self.headers["If-Range"] == tag:
            first = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
        self.send_response(206 if first else 200)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(body) - first))
        if first:
            self.send_header("Content-Range", f"bytes {first}-{len(body) - 1}/{len(body)}")
        self.end_headers()
        share = 0.5 if self.path in self.server.cut else trouble
        sent = body[first : first + int(share * (len(body) - first))]
        self.server.bytes_sent += len(sent)
        self.wfile.write(sent)

    def log_message(self, *_):
        pass


def start(*arguments, **options):
    """Start a proxbench command in a new process, and return the process without waiting for it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)


def wait_until(condition, seconds=200):
    """Wait until `condition()` is true, and fail the test if that takes more than `seconds`."""
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


def plugin(body, name="Mine", header=""):
    """Return the source of a plugin whose proximal gradient solver first executes `body`."""
    return f"""\
import os, pathlib, time
from proxbench import Solver, Step
{header}
class {name}(Solver):
    step: float = 1.0

    def steps(self, problem, x):
        {body}
        while True:
            x = problem.penalty.prox(x - self.step * problem.gradient(x), self.step)
            yield Step(x)
"""


def solver_from(steps, inner_loop=False):
    """Return a solver whose iterates come from the generator function `steps(problem, x)`."""

    class Scripted(Solver):
        has_inner_loop = inner_loop

        def steps(self, problem, x):
            return steps(problem, x)

    return Scripted()


def need_peers(*names):
    """Skip the test if one of the named solvers needs a library that is not installed."""
    for name in names:
        if not SOLVERS[name].library:
            continue
        try:
            SOLVERS[name].check_installed()
        except InputError as error:
            pytest.skip(str(error))


def program(*names):
    """Return the path of the first installed program among `names`, or skip the test."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}")


def compile_latex(body, preamble=r"\documentclass{article}\usepackage{booktabs}"):
    """Compile a LaTeX document, and fail the test on an error, overfull box or missing glyph."""
    pdflatex(write("t.tex", rf"{preamble}\begin{{document}}{body}\end{{document}}"))


def pdflatex(path):
    command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", path.name]
    done = subprocess.run(
        command, capture_output=True, text=True, errors="replace", cwd=path.parent
    )
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout, done.stdout
    assert "Missing character" not in path.with_suffix(".log").read_text(errors="replace")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
