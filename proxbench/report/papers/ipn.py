"""Tables 2 and 3 of Zhu."""

from typing import Any

from proxbench.report.published import Paper, Row, Verdict
from proxbench.store.folder import Outcome

_WEIGHT = {"of_max": 0.1}


def _protocol(row: Row) -> dict[str, Any]:
    """The settings of a row, as a record has them."""
    grouped = row["penalty"] == "group"
    signal = {
        "n": 512**2,
        "db": float(row["db"]),
        "measurements": None,
        "nonzeros": 256 * int(row["s"]) if grouped else None,
        "group_size": 1,
        "dof": 5 if grouped else 4,
        "noise": 0.1,
    }
    return {
        "data": {"generator": {"dct_signal": signal}},
        "loss": {"student_t": {"nu": 0.2 if grouped else 0.25}},
        "penalty": {"group": {"weight": _WEIGHT, "size": 256}} if grouped else {"l1": _WEIGHT},
        "start": "adjoint",
        "tol": 1e-5,
    }


class IpnPaper(Paper):
    citation = "Zhu"
    file = "ipn-tables-2-3.csv"
    judged = ("objective",)
    shown = ("residual", "seconds")
    rule = "The paper's random draws cannot be repeated, so a mean objective is close within 10%."

    def _row_for(self, outcome: Outcome) -> Row | None:
        cell, settings = outcome.cell, outcome.record.settings
        if settings["tol"] != 1e-5 or settings["start"] != "adjoint":
            return None
        rows = {r["solver"]: r for r in self.rows if _protocol(r).items() <= settings.items()}
        row = rows.get(cell.solver) if settings["options"].get("algorithm", 1) == 1 else None
        if not rows or (row and row["objective"]):
            return row
        # The paper's converged runs all share one objective, which serves for any other too.
        return (row or {"residual": "", "seconds": ""}) | {"objective": rows["irpnm"]["objective"]}

    def verdict(self, ours: float, published: str) -> Verdict:
        return "close" if abs(ours / float(published) - 1) <= 0.1 else "differs"

    def explain(self, row: Row, measure: str, ours: float, trials: list[Outcome]) -> str | None:
        if len(trials) < 10 and self.verdict(ours, row[measure]) == "differs":
            return "The paper's is a mean of ten trials, and ours of fewer."
        return None

    def unfinished(self, row: Row, status: str) -> str:
        theirs = " So did the paper's, at 1,800 s." if float(row["residual"] or 0) > 1e-5 else ""
        return super().unfinished(row, status) + theirs
