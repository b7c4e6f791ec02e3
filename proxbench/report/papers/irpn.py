"""Tables 2 to 4 of Yue, Zhou and So."""

from proxbench.report.published import Paper, Row, Verdict
from proxbench.store.folder import Outcome

_DATA = [{"name": "colon-cancer", "normalize": "rows"}, {"name": "rcv1"}, {"name": "news20"}]
_STARTS = {"zeros": "zeros", "gaussian(10)": "gaussian"}

# Each explains one pair of counts in Table 2(a), and is not offered if our count changes.
_KNOWN = {
    ("fista", "1e-4", "", 920): "Ours is at r = 1.03e-4 after 904 iterations. Each tolerance "
    "was a run of its own and the other two match, so this one probably had another momentum "
    "rule: the usual one gives 908.",
    ("cgd", "1e-8", "", 110): "The paper has exactly 100 from both starts, so its CGD probably "
    "stopped at a cap of 100 iterations.",
    ("irpn", "1e-6", "1", 186): "Ours is at r = 1.34e-6 after 183 sweeps. The same path matches "
    "the paper at 1e-4 and 1e-8, so the 183 is probably a misprint or from another version.",
}


class IrpnPaper(Paper):
    citation = "Yue, Zhou and So (2019)"
    file = "irpn-tables-2-4.csv"
    judged = ("outer", "inner")
    rule = "A count is close within 5%."

    def _row_for(self, outcome: Outcome) -> Row | None:
        cell, settings = outcome.cell, outcome.record.settings
        if settings.get("stop") == "duality_gap":  # the paper counts the steps to a residual
            return None
        data = {key: value for key, value in settings["data"].items() if key != "test"}
        if data not in _DATA or (settings["loss"], settings["penalty"]) != (
            "logistic",
            {"l1": 5e-4},
        ):
            return None
        wanted = data["name"], _STARTS.get(cell.start), cell.solver, cell.tol
        for row in self.rows:
            if (row["data"], row["start"], row["solver"], float(row["tol"])) == wanted and (
                not row["rho"] or float(row["rho"]) == settings["options"]["rho"]
            ):
                return row
        return None

    def verdict(self, ours: float, published: str) -> Verdict:
        gap = abs(ours / int(published) - 1)
        return "exact" if gap == 0 else "close" if gap <= 0.05 else "differs"

    def explain(self, row: Row, measure: str, ours: float, trials: list[Outcome]) -> str | None:
        outcome = trials[0]
        if outcome.record.settings["options"]["variant"] != "as_run":
            return "This run follows the paper's text. Its tables come from variant as_run."
        if set(outcome.cell.options) - {"variant", "rho"}:
            return "This run changes options of variant as_run, which the tables come from."
        if (row["data"], row["start"]) == ("colon-cancer", "zeros"):
            return _KNOWN.get((row["solver"], row["tol"], row["rho"], round(ours)))
        if row["start"] == "zeros":
            return None
        if (row["data"], row["tol"], measure) == ("colon-cancer", "1e-8", "outer"):
            return (
                "The paper's outer counts at 1e-8 repeat those of its zero start, and look like "
                "a copying slip."
            )
        return "The start is random, and the paper's draw cannot be repeated."
