"""The provenance of a record: the code, library versions and machine that produced it."""

import platform
import re
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path

from proxbench.driver.machine import blas_name, can_limit_blas_to, usable_cores
from proxbench.files import PACKAGE
from proxbench.store.records import Provenance, numerical_source


@cache
def cpu_name() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


@cache
def _commit() -> str | None:
    """Return the git commit of proxbench's source, or None outside a git checkout.

    The suffix `-dirty` is added if there are uncommitted changes.
    """
    if not (PACKAGE.parent / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, cwd=PACKAGE, capture_output=True, check=True, timeout=10)
        return done.stdout.decode().strip()
    return None


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("proxbench", "numpy", "scipy", "numba"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def provenance(data_hash: str, threads: int, seed: int) -> Provenance:
    return Provenance(
        time=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        commit=_commit(),
        source_hash=numerical_source(),
        data_hash=data_hash,
        cpu=cpu_name(),
        system=f"{platform.system()} {platform.machine()}",
        threads=threads,
        seed=seed,
        machine=platform.node(),
        blas=blas_name(),
        cores=usable_cores(),
        threads_held=can_limit_blas_to(threads),
    )
