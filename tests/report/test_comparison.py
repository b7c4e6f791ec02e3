"""Tests of `proxbench compare`."""

import json
from pathlib import Path

from tests.support import TINY, write


def set_timings(folder, solver, *timings, **fields):
    """Overwrite the timings, and any other given fields, in a solver's stored records."""
    for path in Path(folder).glob("*/runs/*.json"):
        if (record := json.loads(path.read_text()))["settings"]["solver"] == solver:
            median = {"seconds": timings[len(timings) // 2], "timings": timings}
            path.write_text(json.dumps(record | median | fields))


def test_a_difference_counts_only_beyond_both_spreads(cli):
    solvers = "fista, sparsa, cgd, irpn, pqn, sepqn"
    for folder, more in (("a", ""), ("b", ", admm")):
        cli(
            "run", write("e.yaml", f"{TINY}solvers: [{solvers}{more}]\nrepeats: 1"), "--out", folder
        )
    for solver in solvers.split(", "):
        set_timings("a", solver, 0.9, 1.0, 1.1)
    set_timings("b", "fista", 0.4, 0.5, 0.6)
    set_timings("b", "sparsa", 1.05, 1.15, 1.25)
    set_timings("b", "cgd", 1.2, 1.3, 1.4)
    set_timings("b", "irpn", 3.0)
    set_timings("b", "pqn", 2.9, 3.0, 3.1, disturbed=True)
    set_timings("b", "sepqn", 0.1, 0.1, 0.1, status="stalled")
    out = cli("compare", "a", "b", "--format", "markdown").out
    rows = [
        [cell.strip() for cell in line.split("|")] for line in out.splitlines() if "1e-6" in line
    ]
    assert [(row[2], *row[-3:-1]) for row in rows] == [
        ("fista", "0.50", "faster"),
        ("sparsa", "1.15", "within the spread"),
        ("cgd", "1.30", "slower"),
        ("irpn", "3.00", "timed once"),
        ("pqn", "3.00", "disturbed"),
        ("sepqn", "-", "unconverged"),
    ]
    assert ("1 more cell(s) are in B only" in out, "Warning" in out) == (True, False)


def test_compare_warns_of_different_settings_and_rejects_unrelated_results(cli):
    named = "solvers: [fista]\nproblems: [name: P]\n"
    cli("run", write("a.yaml", TINY + named))
    cli("run", write("b.yaml", TINY + named + "seed: 1\nclock: cpu"))
    cli("run", write("c.yaml", TINY + "solvers: [fista]"))
    assert "A and B differ in their data, clock" in cli("compare", "results/a", "results/b").out
    assert "have no run in common" in cli("compare", "results/a", "results/c", status=2).err
