"""Tests of external programs that a config lists as solvers with `command:`."""

import json
import shlex
import sys
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import proxbench as pb
from proxbench.config.loading import load_plan
from proxbench.config.solver_spec import _split_command
from proxbench.solvers.parts.program import FileEvents
from tests.support import TINY, csv_rows, has_ended, program, wait_until, write

OCTAVE = """\
files = argv(); load(files{1});
started = tic;
step = 4 * rows(A) / normest(A)^2; x = x0;
do
  gradient = -A' * (b ./ (1 + exp(b .* (A * x)))) / rows(A);
  v = x - shorter * step * gradient; previous = x;
  x = sign(v) .* max(abs(v) - shorter * step * l1, 0);
until norm(x - previous) <= tol
seconds = toc(started);
save("-v7", files{2}, "x", "seconds");
"""
PYTHON = shlex.quote(sys.executable)


def python_command(body, more=""):
    """Write a config whose solver is a Python script that runs `body`, and return its path.

    The script can read its input from the dict `given`, and write its output with `save`.
    """
    header = "import os, subprocess, sys, time\nfrom scipy.io import loadmat, savemat\n"
    header += "given = loadmat(sys.argv[1])\nsave = lambda **v: savemat(sys.argv[2], v)\n"
    write("in here/my script.py", header + body)
    command = f"{PYTHON} 'my script.py' {{input}} {{output}}"
    return write(
        "in here/e.yaml",
        f"{TINY}repeats: 1\nsolvers:\n  - command: {command}\n    own_tol: 0.5\n{more}",
    )


def record():
    (path,) = Path("results/e/runs").glob("*.json")
    return json.loads(path.read_text())


@pytest.mark.slow
def test_an_octave_script_is_a_column_and_a_curve(cli):
    program("octave")
    write("in/mine.m", OCTAVE)
    solvers = (
        "solvers:\n  - irpn\n  - command: octave --quiet mine.m {input} {output}\n    shorter: 1"
    )
    config = write("in/e.yaml", f"{TINY}repeats: 1\n{solvers}")
    assert "mine" in cli("run", config).out
    irpn, mine = csv_rows(cli("table", "--format", "csv").out)
    assert (mine["solver"], mine["status"]) == ("mine", "converged")
    assert float(mine["objective"]) == pytest.approx(float(irpn["objective"]), abs=1e-9)
    assert "mine" in Path(cli("plot", "--format", "svg").out.split()[0]).read_text()
    write("in/mine.m", "error('my own words');")
    assert "mine ended with status 1: error: my own words" in cli("run", config, status=1).err


def test_the_input_holds_the_problem_and_the_programs_own_time_is_taken(cli):
    body = """\
assert given["A"].shape == (40, 30) and given["b"].shape == (40, 1) and given["x0"].shape == (31, 1)
assert [given[k].item() for k in ("l1", "tol", "intercept", "mode")] == [0.01, 0.5, 1, "a"]
assert given["loss"].item() == "logistic"
assert os.environ["OMP_NUM_THREADS"] == "1" and os.path.isfile("e.yaml")
save(x=given["x0"], seconds=0.125)"""
    cli("run", python_command(body, "    mode: a\nintercept: true"))
    assert (record()["status"], record()["seconds"], record()["timing_note"]) == (
        "stalled",
        0.125,
        None,
    )


def test_start_up_is_not_timed_for_a_program_that_reports_no_time(cli):
    body = "time.sleep(0.2); save(x=given['x0']); time.sleep(1.5)"
    config = python_command(body)
    write(
        "in here/my script.py",
        "import time; time.sleep(1.5)\n" + Path("in here/my script.py").read_text(),
    )
    assert "does not time itself" in cli("run", config).out
    assert 0.1 < record()["seconds"] < 1.5  # only the sleep between reading and writing is timed


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sys.exit('my own words')", "my script ended with status 1: my own words"),
        (r"sys.exit('\x1b[2Jwiped\x9b')", r"status 1: \x1b[2Jwiped\x9b"),
        ("print('nothing to say')", "wrote no output file: nothing to say"),
        ("os.kill(os.getpid(), 9)", "was ended by signal 9"),
        ("save(x=[1, 2])", "gave an x of shape (1, 2), but x has 30 entries"),
        ("save(y=1)", "wrote no variable x"),
        ("save(x=given['x0'], seconds=-1)", "must be one number from 0"),
        ("open(sys.argv[2], 'w').write('# Created by Octave')", "save with -v7"),
    ],
)
def test_a_failure_is_an_error_row_with_the_programs_message(cli, body, message):
    done = cli("run", python_command(body, "  - fista"), status=1)
    assert message in done.err
    assert [r["status"] for r in csv_rows(cli("table", "--format", "csv").out)] == [
        "error",
        "converged",
    ]


def test_the_error_of_an_octave_program_is_kept_above_a_long_call_stack(cli):
    program("octave")
    calls = "".join(f"function f{k}() f{k + 1}(); end\n" for k in range(9))
    write("deep.m", f"1;\n{calls}function f9() error('the step is negative'); end\nf0()")
    config = write("e.yaml", TINY + "solvers: [command: 'octave -q deep.m {input} {output}']")
    assert "error: the step is negative" in cli("run", config, status=1).err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (r"C:\tools\solve.exe ..\x.m --out=D:\{output}", None),
        (r"\\server\share\solve.exe", None),
        (r""""C:\Program Files\a.exe" 'b\c' """, [r"C:\Program Files\a.exe", r"b\c"]),
        (r"""my\ file "say \"it's\"" a\\b \;""", ["my file", 'say "it\'s"', r"a\b", ";"]),
    ],
)
def test_a_command_keeps_the_backslashes_of_windows_paths(command, words):
    assert _split_command(command) == (words or command.split())


def test_the_time_limit_ends_a_program_and_its_children(cli):
    body = """\
child = subprocess.Popen(["sh", "-c", "sleep 999 & echo $! > orphan"]); child.wait()
open("self", "w").write(str(os.getpid())); time.sleep(999)"""
    cli("run", python_command(body, "    start_up: 3\nlimits: {seconds: 0.1}"))
    assert record()["status"] == "time_limit"
    pids = [int(Path("in here", name).read_text()) for name in ("self", "orphan")]
    wait_until(lambda: all(map(has_ended, pids)))


def test_a_dry_run_starts_nothing_and_an_edit_is_rerun(cli):
    config = python_command("open('started', 'w'); save(x=given['x0'])", "    depends: [table]")
    write("in here/table", "1")
    assert "1 to run" in cli("run", config, "--dry-run").out
    assert not Path("in here/started").exists()
    cli("run", config)
    assert "0 to run" in cli("run", config, "--dry-run").out
    for name in ("table", "my script.py"):
        original = Path("in here", name).read_text()
        write(f"in here/{name}", original + "\nedited = True")
        assert "1 to run" in cli("run", config, "--dry-run").out
        write(f"in here/{name}", original)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("command: no-such-program {input} {output}", "no-such-program is not installed"),
        ("command: cat {input}", "needs {output} among its arguments"),
        ("command: cat '{input} {output}", "cannot be split into words"),
        ("command: cat {input} {output}\n    tol: 1", "cannot be named 'tol'"),
        ("command: cat {input} {output}\n    name: fista", "as a built-in solver is"),
    ],
)
def test_a_bad_command_is_rejected_before_anything_runs(cli, entry, cause):
    assert cause in cli("run", write("e.yaml", f"{TINY}solvers:\n  - {entry}"), status=2).err


def test_an_option_may_not_replace_a_number_of_the_problem(cli):
    config = python_command("save(x=given['x0'])", "    columns: 5\n")
    cli("run", config)
    write(config, config.read_text().replace("{l1: 1e-2}", "{rows: {weight: 1e-3, columns: 3}}"))
    assert "has an option 'columns', but this problem" in cli("run", config, status=2).err


def test_a_program_receives_the_parameters_of_the_loss(cli):
    body = "assert (given['loss'][0], given['delta'].item()) == ('huber', 2); save(x=given['x0'])"
    cli("run", python_command(body, "loss: {huber: 2}\n"))
    assert record()["status"] == "stalled"


@pytest.mark.parametrize("norm", ["rows", "nuclear"])
def test_a_program_receives_the_shape_of_a_matrix_x(cli, norm):
    config = python_command("assert given['columns'].item() == 3; save(x=given['x0'])")
    penalty = f"{{{norm}: {{weight: 1e-3, columns: 3}}}}"
    cli("run", write(config, config.read_text().replace("{l1: 1e-2}", penalty)))
    assert record()["status"] == "stalled"


@pytest.mark.parametrize("edited", ["mine.m", "helper.m", "lib/more.R"])
def test_a_script_that_is_named_inside_an_argument_or_a_script_is_hashed(edited):
    write("mine.m", "function mine(a, b)\n  helper(a); mine(a, b);\nend")
    write("helper.m", "source('lib/more.R')"), write("lib/more.R", ""), write("unused.m", "")
    command = f"""{PYTHON} --eval "mine('{{input}}','{{output}}')" """
    config = write("e.yaml", f"{TINY}solvers:\n  - command: {command}")
    codes = []
    for name in (None, "unused.m", edited):
        if name:
            write(name, Path(name).read_text() + "\n")
        codes.append(load_plan(config).runs[0].solver_spec.code)
    assert codes[0] == codes[1] != codes[2]


@pytest.mark.parametrize(("more", "warns"), [("", True), ("\n    depends: []", False)])
def test_a_command_with_no_detectable_script_asks_for_depends(cli, more, warns):
    command = f"{PYTHON} -m elsewhere {{input}} {{output}}"
    config = write("e.yaml", f"{TINY}solvers:\n  - command: {command}{more}")
    assert ("'depends'" in cli("run", config, "--dry-run").err) == warns


def test_a_matrix_too_large_for_its_file_is_rejected_before_the_run(cli, monkeypatch):
    monkeypatch.setattr("proxbench.solvers.parts.program.LARGEST_VARIABLE", 1000)
    error = cli("run", python_command("open('started', 'w')"), status=2).err
    assert ("holds at most" in error, Path("results").exists()) == (True, False)


@pytest.mark.parametrize("peer", ["glmnet", "adelie"])
def test_external_peers_reject_a_matrix_too_large_for_their_file(peer):
    wide = sparse.eye_array(20_000, 30_000)  # 4.8 GB when dense
    problem = pb.Problem(wide, pb.Squared([1.0] * 20_000), pb.L1(1))
    assert pb.make_solver(peer).objection(problem) is None
    assert "at most 4.29 GB" in pb.make_solver(peer, dense=True).objection(problem)


@pytest.mark.parametrize(("zeros", "note"), [(2, "last read"), (99, "whole program")])
def test_a_zero_time_between_input_and_output_is_measured_again(cli, monkeypatch, zeros, note):
    times = chain([0.0] * zeros, repeat(0.001))
    monkeypatch.setattr(FileEvents, "seconds_between", property(lambda _: next(times)))
    savemat("answer.mat", {"x": np.zeros(30)})
    solver = "  - command: sh -c 'cp answer.mat {output}' {input}\n    own_tol: 1\n    depends: []"
    cli("run", write("e.yaml", f"{TINY}repeats: 1\nsolvers:\n{solver}"))
    assert (record()["seconds"] > 0, note in record()["timing_note"]) == (True, True)


SPIN = "end = time.process_time() + 0.2\nwhile time.process_time() < end: pass\n"


@pytest.mark.parametrize(
    ("body", "least", "most"),
    [
        ("time.sleep(1); save(x=given['x0'], seconds=1)", 0, 0.1),
        (SPIN + "save(x=given['x0'], seconds=9)", 0.1, 0.4),
        (f"os.fork() or exec({SPIN + 'os._exit(0)'!r}); os.wait(); save(x=given['x0'])", 0.1, 0.4),
        ("save(x=given['x0'], seconds=9, cpu_seconds=7)", 7, 7),
    ],
    ids=["asleep", "at work", "in a child", "timed by itself"],
)
def test_the_cpu_clock_measures_a_programs_cpu_time(cli, body, least, most):
    table = cli("run", python_command(body, "clock: cpu")).out
    assert least <= record()["seconds"] == record()["cpu_seconds"] <= most
    assert ("does not write `cpu_seconds`" in table) == ("cpu_seconds" not in body)
    assert "is wall time" not in table


def test_the_table_says_when_cpu_time_is_unavailable(cli, monkeypatch):
    monkeypatch.setattr("proxbench.solvers.parts.program.ended_children_seconds", lambda: None)
    table = cli("run", python_command("save(x=given['x0'])", "clock: cpu")).out
    assert "my script is wall time, and not CPU time" in " ".join(table.split())


def test_a_commands_hash_does_not_depend_on_the_path_to_the_config():
    config = python_command("import helper")
    write("in here/helper.py", "")
    ways = config, Path("in here/../in here/e.yaml"), config.absolute()
    assert len({load_plan(way).runs[0].solver_spec.code for way in ways}) == 1
