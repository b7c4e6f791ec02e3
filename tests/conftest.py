"""The fixtures that all tests share.

Every test runs in an empty folder, with no data sets, an empty cache and an unreachable download
mirror.
"""

import gc
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from proxbench.cli import main
from proxbench.console import log
from proxbench.data.catalog import CATALOG
from proxbench.files import cache_folder
from tests.support import Mirror

pytest_plugins = ["tests.skips"]

# All tests and their child processes share one kernel cache, so each kernel is compiled once.
os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("kernels")))
INSTANCES = Path(os.environ.get("PROXBENCH_DATA", ""), "student-t").absolute()
FOUND = {
    file: path.absolute()
    for entry in CATALOG.values()
    for file in (entry.train, entry.test)
    if file and (path := file.find())
}


def pytest_configure():
    gc.set_threshold(100_000)  # the libraries' many objects make each full collection slow


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("XDG_CACHE_HOME", "PROXBENCH_DATA"):
        (folder := tmp_path.parent / variable / tmp_path.name).mkdir(parents=True)
        monkeypatch.setenv(variable, str(folder))
    monkeypatch.setenv("PROXBENCH_MIRROR", "http://127.0.0.1:9")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    # Any test may be the first to compile a kernel, so the notice about compiling is silenced.
    monkeypatch.setattr("proxbench.compiling.say", lambda _: None)
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)


@pytest.fixture(autouse=True)
def quiet_machine(request, monkeypatch):
    """Treat every timing as undisturbed, unless the test uses the fixture `real_load`.

    Tests run in parallel, so their timings would otherwise be marked as disturbed at random.
    """
    if "real_load" not in request.fixturenames:
        monkeypatch.setattr("proxbench.driver.timing.was_disturbed", lambda *_: False)
        monkeypatch.setattr("proxbench.driver.machine.is_crowded", lambda _: False)


@pytest.fixture(autouse=True)
def few_repeats(request, monkeypatch):
    """Limit `repeats: auto` to two timings, unless the test uses the fixture `all_repeats`."""
    if "all_repeats" not in request.fixturenames:
        monkeypatch.setattr("proxbench.driver.timing.AUTO_MOST", 2)


@pytest.fixture
def all_repeats():
    """Let `repeats: auto` take as many timings as it does outside the tests."""


@pytest.fixture
def real_load():
    """Let the driver detect disturbed timings, as it does outside the tests."""


@pytest.fixture
def need():
    """Return a function that makes named data sets available, or skips the test without them."""

    def link(*names, with_test=True):
        for name in names:
            for file in filter(None, (CATALOG[name].train, with_test and CATALOG[name].test)):
                if file not in FOUND:
                    pytest.skip(f"needs data: proxbench data fetch {name}")
                if not file.find():
                    Path(os.environ["PROXBENCH_DATA"], FOUND[file].name).symlink_to(FOUND[file])

    return link


@pytest.fixture
def instance():
    """Return a function that finds a stored Student's t instance, or skips the test.

    These instances cannot be downloaded. They are read from $PROXBENCH_DATA/student-t.
    """

    def find(name):
        if not (path := INSTANCES / f"{name}.npz").is_file():
            pytest.skip(f"needs $PROXBENCH_DATA/student-t/{name}.npz")
        return path

    return find


class Done(NamedTuple):
    """The exit status, standard output and standard error of a command."""

    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Return a function that runs a proxbench command in this process and checks its exit status.

    An uncaught exception in the command fails the test.
    """

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["proxbench", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        done = Done(int(ended.value.code or 0), *capsys.readouterr())
        assert done.status == status, done
        return done

    return call


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr("proxbench.data.transfer.WAITS", (0.0,) * 4)
    with Mirror() as server:
        monkeypatch.setenv("PROXBENCH_MIRROR", server.address)
        yield server
