"""Tests that an exported archive shows, reruns and checks its results in another folder."""

import getpass
import hashlib
import platform
import re
import shlex
import shutil
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

import proxbench as pb
from tests.support import ROOT, TINY, plugin, write

DATA = "u,v,y\n1,2,1\n2,1,0\n3,5,1\n4,1,0\n2,2,0\n1,1,1\n"
PROGRAM = """\
import sys
from scipy.io import loadmat, savemat

savemat(sys.argv[2], {"x": loadmat(sys.argv[1])["x0"], "seconds": 1e-3})
"""


def unpacked(cli, monkeypatch, folder="results"):
    """Export a results folder, move to the unpacked copy, and return the archive's files."""
    with ZipFile(cli("export", folder, "--out", "a.zip").out.strip()) as archive:
        archive.extractall(copy := Path("..", "copy of the archive").resolve())
        files = {name: archive.read(name) for name in archive.namelist()}
    monkeypatch.chdir(copy)
    return files


def commands_in(readme):
    return [shlex.split(line) for line in re.findall(r"^proxbench (.*)", readme.decode(), re.M)]


@pytest.fixture(autouse=True)
def project(isolated, monkeypatch):
    Path("project").mkdir()
    monkeypatch.chdir("project")


def test_an_archive_shows_the_same_tables_reruns_and_passes_check(cli, monkeypatch):
    here, data = Path.cwd(), write("../far away/d.csv", DATA).resolve()
    (
        write("code/mine.py", plugin("pass", header="import helper")),
        write("code/helper.py", r"TEXT = 'a /b/c \n\t d:\n'"),
    )
    write("configs/factors.txt", "1 2"), write("configs/program.py", PROGRAM)
    base = f"data: {{path: {data}}}\npenalty: {{l1: 0.01, factors: factors.txt}}\nsolvers: [irpn]\n"
    write("configs/base.yaml", base + "repeats: 2\nplots: [{x: seconds}, {y: x}]")
    command = f"{sys.executable} program.py {{input}} {{output}}"
    solvers = f"- plugin: ../code/mine.py:Mine\n- {{command: '{command}', own_tol: 1}}"
    text = f"extends: {here}/configs/base.yaml\nsolvers:\n{solvers}"
    cli("run", write("configs/study.yaml", text))
    cli("run", write("path.yaml", TINY.replace("1e-2", "{path: {count: 3}}") + "solvers: [irpn]"))
    tables = [cli("table", "--format", form).out for form in ("text", "latex")]
    figures = [Path(line).name for line in cli("plot").out.splitlines()]

    files = unpacked(cli, monkeypatch)
    text = b"".join(content for name, content in files.items() if not name.endswith("npz")).decode()
    private = str(here.parent), sys.prefix, f'"{platform.node()}"', f"/{getpass.getuser()}/"
    assert [each for each in private if each in text] == []
    assert {"code/helper.py", "configs/factors.txt", "versions.txt"} < files.keys()
    assert not any(name.endswith(("csv", "python")) for name in files)
    assert [cli("table", "--format", form).out for form in ("text", "latex")] == tables
    assert [Path(line).name for line in cli("plot").out.splitlines()] == figures

    digest = hashlib.sha256(DATA.encode()).hexdigest()
    (place,) = re.findall(rf"Put your copy at `(.*)`: {digest}", files["README.md"].decode())
    write(place, DATA), shutil.rmtree(here), data.unlink()
    outputs = [cli(*words).out for words in commands_in(files["README.md"])]
    assert "OK: 4 runs compared" in outputs[-1]


def test_a_shipped_experiment_names_its_data_set_and_reruns(cli, monkeypatch, need):
    need("colon-cancer")
    cli(
        "run",
        write(
            "e.yaml", "extends: colon-cancer\nsolvers: [pqn]\ntol: 1e-2\nstart: zeros\nrepeats: 1"
        ),
    )
    files = unpacked(cli, monkeypatch)
    assert re.search(r"`colon-cancer.*` itself: [0-9a-f]{64}", files["README.md"].decode())
    assert "OK" in [cli(*words).out for words in commands_in(files["README.md"])[3:]][-1]


def test_exported_records_can_be_archived_with_their_shipped_config(cli, monkeypatch):
    files = unpacked(cli, monkeypatch, ROOT / "results/replication/irpn-scenarios")
    assert b"proxbench run configs/irpn-scenarios.yaml --out rerun" in files["README.md"]
    assert cli("table").out == cli("table", ROOT / "results/replication/irpn-scenarios").out


def test_an_experiment_from_a_dict_is_archived_without_a_config(cli, monkeypatch):
    pb.run({"data": "wdbc", "solvers": ["sparsa"], "limits": {"iterations": 1}, "repeats": 1})
    assert b"cannot be rerun" in unpacked(cli, monkeypatch)["README.md"]


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("mine.py", "\nCHANGED = 1", "has changed since the runs"),
        ("e.yaml", "\ntol: 1e-3", "has changed since the runs"),
        ("e.yaml", None, "its config was not found"),
        ("mine.py", f"\n# see {ROOT}/notes", "mine.py, line"),
    ],
)
def test_results_that_could_not_be_rerun_or_would_show_a_path_are_refused(cli, file, edit, message):
    write("mine.py", plugin("pass"))
    cli("run", write("e.yaml", TINY + "solvers: [plugin: mine.py:Mine]"))
    write(file, Path(file).read_text() + edit) if edit else Path(file).unlink()
    assert message in cli("export", status=2).err
    assert not Path("results.zip").exists()
