"""A path that cannot be made is refused before anything runs."""

from pathlib import Path

import pytest

from tests.support import write

PLAIN = "u,v,y\n1,0,2\n2,1,5\n-1,1,1\n0,3,2\n"


def refusal(cli, table, keys, penalty=""):
    write("d.csv", table)
    text = f"data: {{path: d.csv}}\npenalty: {{l1: {{path: {{count: 3}}}}, {penalty}}}\n{keys}\n"
    error = cli("run", write("e.yaml", text + "solvers: [irpn, sparsa]"), status=2).err
    assert (len(error.splitlines()), Path("results").exists()) == (1, False)
    return error


@pytest.mark.parametrize(
    ("table", "keys", "penalty", "cause"),
    [
        ("u,y\n1,2\n2,2\n-1,2\n", "intercept: true", "", "zero with no 'l1' weight"),
        (PLAIN, "", "factors: [0, 0]", "no 'l1' weight makes a coefficient zero"),
        (PLAIN, "", "bounds: {lower: 0.1}", "no 'l1' weight makes a coefficient zero"),
        (PLAIN, "distance: true", "", "a path has one for each weight"),
    ],
)
def test_one_that_cannot_start(cli, table, keys, penalty, cause):
    assert cause in refusal(cli, table, f"loss: squared\n{keys}", penalty)
