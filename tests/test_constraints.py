"""Tests that the pinned versions in constraints/ satisfy the requirements in pyproject.toml."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
NEEDED_TO_RUN = PROJECT["project"]["dependencies"] + PROJECT["dependency-groups"]["build"]
EXTRAS = [line for lines in PROJECT["project"]["optional-dependencies"].values() for line in lines]


def pins(file):
    lines = (ROOT / "constraints" / file).read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


@pytest.mark.parametrize("file", ["pinned.txt", "lowest.txt"])
def test_every_line_is_a_name_and_one_exact_version(file):
    assert "://" not in (ROOT / "constraints" / file).read_text()
    assert {tuple(each.operator for each in pin.specifier) for pin in pins(file)} == {("==",)}


@pytest.mark.parametrize(
    ("file", "lines"), [("pinned.txt", NEEDED_TO_RUN + EXTRAS), ("lowest.txt", NEEDED_TO_RUN)]
)
def test_every_dependency_is_pinned_within_its_range(file, lines):
    for wanted in map(Requirement, lines):
        name = canonicalize_name(wanted.name)
        versions = [
            each.version for pin in pins(file) if pin.name == name for each in pin.specifier
        ]
        assert versions or name == "proxbench", f"{name} is not pinned: run make constraints"
        assert all(version in wanted.specifier for version in versions), name
