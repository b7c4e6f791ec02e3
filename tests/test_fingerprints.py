"""Tests that the hashes of cached kernels and stored runs change whenever their code changes."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from proxbench.files import PACKAGE
from proxbench.fingerprints import content_hash, source_files
from proxbench.kernel_cache import kernel_sources
from tests.support import TINY, plugin, write

DECORATORS = {"kernel", "helper", "reduction", "kernel_argument"}


def files_that_kernels_read(path):
    """Yield the package's files from which the kernels in `path` use a function or a constant."""
    tree = ast.parse(path.read_text("utf-8"))
    imports = {
        alias.asname or alias.name: (node.module, alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("proxbench")
        for alias in node.names
    }
    for function in ast.walk(tree):
        if DECORATORS & set(map(ast.unparse, getattr(function, "decorator_list", []))):
            used = (node for statement in function.body for node in ast.walk(statement))
            for name in {node.id for node in used if isinstance(node, ast.Name)} & imports.keys():
                module = import_module(imports[name][0])
                source = inspect.getmodule(getattr(module, imports[name][1])) or module
                if source.__name__.startswith("proxbench"):
                    yield Path(source.__file__)


def test_the_kernel_hash_covers_every_file_that_kernels_use():
    read = {file for path in PACKAGE.rglob("*.py") for file in files_that_kernels_read(path)}
    assert len(read) > 10
    assert read - kernel_sources() == set()


def test_a_pattern_that_matches_no_file_is_an_error():
    with pytest.raises(AssertionError, match="matches no file"):
        source_files("jit.py", "moved.py")


HASHES = """
from proxbench.kernel_cache import kernel_folder
from proxbench.store.records import numerical_source
print(numerical_source(), kernel_folder().name)
"""


@pytest.fixture
def hashes():
    """Copy the package, and return a function that computes the copy's run and kernel hashes."""
    shutil.copytree(PACKAGE, "proxbench", ignore=shutil.ignore_patterns("__pycache__"))
    python = [sys.executable, "-c"]
    return lambda before="": subprocess.check_output([*python, before + HASHES]).split()


def append(name, text):
    path = Path("proxbench", name)
    write(path, path.read_text("utf-8") + text)


def test_comments_docstrings_and_reports_change_no_hash(hashes):
    before = hashes()
    append("solvers/cgd.py", '\n\n# A comment.\n"""A docstring."""\n')
    append("solvers/peers/scripts/serve_glmnet.R", "# A comment.\n")
    append("report/text.py", "EDITED = 1\n")
    assert hashes() == before


@pytest.mark.parametrize("name", ["config/plan.py", "plugins.py", "a_new_module.py"])
def test_any_code_that_may_build_a_problem_is_in_the_key(hashes, name):
    before = hashes()
    Path("proxbench", name).touch()
    append(name, "EDITED = 1\n")
    after = hashes()
    assert (after[0] != before[0], after[1]) == (True, before[1])


def test_the_kernel_folder_is_named_after_numbas_version_and_every_file_with_a_kernel(hashes):
    with_kernels = {
        path for path in PACKAGE.rglob("*.py") if re.search(rb"(?m)^@kernel", path.read_bytes())
    }
    assert len(with_kernels) > 30
    assert with_kernels <= kernel_sources()
    folders = {hashes()[1], hashes("import numba; numba.__version__ = '99.0'")[1]}
    append("solvers/cgd.py", "EDITED = 1\n")
    assert len({*folders, hashes()[1]}) == 3


@pytest.mark.parametrize(
    ("first", "second"),
    [("x = 0", "x = None"), ("x = 0", "x = False"), ("x = 1", "x = 1.0"), ("f('a')", "f('b')")],
)
def test_different_code_has_a_different_hash(first, second):
    assert content_hash("a.py", first.encode()) != content_hash("a.py", second.encode())


def test_a_comment_in_a_plugin_makes_no_run_stale(cli):
    write("mine.py", source := plugin("pass"))
    cli("run", write("e.yaml", TINY + "tol: 1e-2\nsolvers: [plugin: mine.py:Mine]"))
    cli("check", "--update")
    write("mine.py", f'"""A docstring."""\n{source}\n# A comment.')
    assert "OK" in cli("check").out
    assert "0 to run" in cli("run", "e.yaml").err
