"""Renew the files of exact versions under constraints/. `make constraints` calls this.

    pinned.txt   the newest releases, for every supported Python and platform: what `make` installs
    lowest.txt   the oldest releases that pyproject.toml allows, for the slow test of them

Nothing is written unless every pinned package has a wheel wherever it is needed, since the README's
commands must need no compiler. The files hold names and versions, and no address.
"""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]

PYTHONS = ("3.11", "3.12", "3.13", "3.14", "3.15")
INTEL_MAC = "x86_64-apple-darwin"
PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "aarch64-apple-darwin",
    INTEL_MAC,
    "x86_64-pc-windows-msvc",
)

NO_TESTS_ON = ("3.15",)
"""CVXPY has no wheel for these, so they can run proxbench but not its tests."""

NO_INTEL_MAC_WHEEL_FROM = {"cryptography": "49", "numba": "0.63", "numpy": "2.4", "scs": "3.2.9"}
"""That platform gets earlier releases. Its numpy is the last that its numba takes."""

HEADER = "# Written by `make constraints`. Do not edit it by hand.\n"


def resolved(*options: str) -> str:
    """One line for each package that the project needs under uv's options."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--group", "build"]
    done = subprocess.run(
        [*command, "--no-header", "--no-annotate", "--quiet", *options],
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"Could not resolve with {' '.join(options)}:\n{done.stderr}")
    return done.stdout


def intel_mac_caps() -> str:
    """Both sides of each cap are stated, or uv would hold every platform to the older release."""
    there = "sys_platform == 'darwin' and platform_machine == 'x86_64'"
    elsewhere = "sys_platform != 'darwin' or platform_machine != 'x86_64'"
    return "".join(
        f"{name}<{version} ; {there}\n{name}>={version} ; {elsewhere}\n"
        for name, version in NO_INTEL_MAC_WHEEL_FROM.items()
    )


def check_wheels(pins: Path) -> None:
    for python, platform in product(PYTHONS, PLATFORMS):
        extras = () if python in NO_TESTS_ON else ("--extra", "test")
        target = "--python-version", python, "--python-platform", platform
        if platform != INTEL_MAC or python < "3.14":  # numba's last wheels there end at 3.13
            resolved(*extras, *target, "--constraints", str(pins), "--only-binary", ":all:")


def main() -> None:
    oldest_python = "--python-version", PYTHONS[0]
    with TemporaryDirectory() as scratch:
        caps, pins = Path(scratch, "caps.txt"), Path(scratch, "pins.txt")
        caps.write_text(intel_mac_caps())
        everything = "--all-extras", "--group", "pin", "--universal"
        pinned = resolved(*everything, *oldest_python, "--constraints", str(caps))
        pins.write_text(pinned)
        check_wheels(pins)
    lowest = resolved(*oldest_python, "--resolution", "lowest-direct", "--only-binary", ":all:")
    for name, lines in (("pinned.txt", pinned), ("lowest.txt", lowest)):
        (ROOT / "constraints" / name).write_text(HEADER + lines)


if __name__ == "__main__":
    main()
