"""Cached kernels and stored runs are named after their source, so no edit may go unnoticed."""

import ast
import inspect
from importlib import import_module
from pathlib import Path

import pytest

from proxbench import jit
from proxbench.files import PACKAGE, source_files, source_hash
from proxbench.store.records import NUMERICAL_SOURCE

DECORATORS = {"kernel", "helper", "reduction", "passed_on"}


def files_that_kernels_read(path):
    """The package's other files from which this one's kernels take a function or a constant."""
    tree = ast.parse(path.read_text("utf-8"))
    homes = {
        alias.asname or alias.name: (node.module, alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("proxbench")
        for alias in node.names
    }
    for function in ast.walk(tree):
        if DECORATORS & set(map(ast.unparse, getattr(function, "decorator_list", []))):
            used = (node for statement in function.body for node in ast.walk(statement))
            for name in {node.id for node in used if isinstance(node, ast.Name)} & homes.keys():
                module = import_module(homes[name][0])
                source = inspect.getmodule(getattr(module, homes[name][1])) or module
                if source.__name__.startswith("proxbench"):
                    yield Path(source.__file__)


def test_kernels_take_nothing_from_a_file_that_their_cache_ignores():
    read = {file for path in PACKAGE.rglob("*.py") for file in files_that_kernels_read(path)}
    assert len(read) > 10
    assert read - set(source_files(*jit._SHARED)) == set()


@pytest.mark.parametrize("patterns", [jit._SHARED, NUMERICAL_SOURCE])
def test_every_file_of_a_problem_is_in_both_fingerprints(patterns):
    assert set((PACKAGE / "problem").rglob("*.py")) <= set(source_files(*patterns))


def test_a_pattern_that_matches_nothing_is_a_fault():
    with pytest.raises(AssertionError, match="matches no file"):
        source_hash("jit.py", "moved.py")
