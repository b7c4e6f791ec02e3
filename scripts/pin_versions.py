"""A script that regenerates the pinned versions in constraints/. `make constraints` runs it.

- pinned.txt has the newest releases for every supported Python and platform. `make` installs them.
- lowest.txt has the oldest releases that pyproject.toml allows. A slow test installs them.

The README's commands must work without a compiler, so nothing is written unless every pinned
package has a wheel on each platform that needs it. The files contain names and versions, but no
URLs.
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
"""The Python versions that can run proxbench but not its tests, as CVXPY has no wheel for them."""

NO_INTEL_MAC_WHEEL_FROM = {"cryptography": "49", "numba": "0.63", "numpy": "2.4", "scs": "3.2.9"}
"""The first version of each package that cannot be installed on an Intel Mac.

For numpy, the limit comes from the last numba that has a wheel for that platform.
"""

HEADER = "# Written by `make constraints`. Do not edit it by hand.\n"


def resolve(*options: str) -> str:
    """Return the output of `uv pip compile` with these options: one pinned package on each line."""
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
    """Return constraints that keep Intel Macs on the older releases that they can install.

    Each upper bound is paired with a lower bound for the other platforms. Otherwise uv would choose
    the older release everywhere.
    """
    there = "sys_platform == 'darwin' and platform_machine == 'x86_64'"
    elsewhere = "sys_platform != 'darwin' or platform_machine != 'x86_64'"
    return "".join(
        f"{name}<{version} ; {there}\n{name}>={version} ; {elsewhere}\n"
        for name, version in NO_INTEL_MAC_WHEEL_FROM.items()
    )


def check_wheels(pins: Path) -> None:
    """Exit with an error unless the pinned versions have wheels for each Python and platform."""
    for python, platform in product(PYTHONS, PLATFORMS):
        extras = () if python in NO_TESTS_ON else ("--extra", "test")
        target = "--python-version", python, "--python-platform", platform
        if platform != INTEL_MAC or python < "3.14":  # numba's Intel Mac wheels end at 3.13
            resolve(*extras, *target, "--constraints", str(pins), "--only-binary", ":all:")


def main() -> None:
    oldest_python = "--python-version", PYTHONS[0]
    with TemporaryDirectory() as scratch:
        caps, pins = Path(scratch, "caps.txt"), Path(scratch, "pins.txt")
        caps.write_text(intel_mac_caps())
        everything = "--all-extras", "--group", "pin", "--universal"
        pinned = resolve(*everything, *oldest_python, "--constraints", str(caps))
        pins.write_text(pinned)
        check_wheels(pins)
    lowest = resolve(*oldest_python, "--resolution", "lowest-direct", "--only-binary", ":all:")
    for name, lines in (("pinned.txt", pinned), ("lowest.txt", lowest)):
        (ROOT / "constraints" / name).write_text(HEADER + lines)


if __name__ == "__main__":
    main()
