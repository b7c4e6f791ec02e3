"""Comparison with Table 2 of the SEP-QN paper by Zhao and Zhang."""

from functools import cached_property
from statistics import fmean

from proxbench.report.papers.published import (
    Agreement,
    Comparison,
    Paper,
    PublishedRow,
    explained,
    values_of,
)
from proxbench.store.folder import Outcome

_TRAINING_ROWS = {"mushrooms": 4_062, "real-sim": 57_848, "epsilon": 300_000}
_NAMES = {"test_error_percent": "test_error", "zero_percent": "zero_share"}


class SepQnPaper(Paper):
    """The published results of Zhao and Zhang, whose objectives are compared to four decimals."""

    citation = "Zhao and Zhang"
    subject = "The paper proposes a proximal quasi-Newton method for sums of penalties."
    file = "sep-qn-table-2.csv"
    judged = ("objective",)
    shown = ("seconds", "test_error", "zero_share")
    rule = (
        "An objective is exact if it rounds to the published value, and close if it is "
        "within 1e-4 of that value. The published percentage of zeros is that of an early "
        "iterate, not of the optimum."
    )

    @cached_property
    def rows(self) -> list[PublishedRow]:
        return [{_NAMES.get(key, key): text for key, text in row.items()} for row in super().rows]

    def _row_for(self, outcome: Outcome) -> PublishedRow | None:
        settings = outcome.record.settings
        if (outcome.cell.solver, settings["loss"]) != ("sepqn", "logistic"):
            return None
        data = {key: value for key, value in settings["data"].items() if key != "test"}
        penalty = {k: w for k, w in settings["penalty"].items() if w not in (0, {"per_sample": 0})}
        for row in self.rows:
            name = row["data"].removesuffix(".binary")
            head = {"head": _TRAINING_ROWS[name]} if name in _TRAINING_ROWS else {}
            weights = {term: float(row[f"{term}_per_sample"]) for term in ("l1", "l2")}
            wanted = {term: {"per_sample": weight} for term, weight in weights.items() if weight}
            if (data, penalty) == ({"name": name, "bias": True, **head}, wanted):
                return row
        return None

    def agreement(self, ours: float, published: str) -> Agreement:
        if f"{ours:.4f}" == published:
            return "exact"
        return "close" if abs(ours - float(published)) <= 1e-4 else "differs"

    def judge(self, row: PublishedRow, measure: str, trials: list[Outcome]) -> Comparison:
        agreement = self.agreement(fmean(values_of(measure, trials)), row[measure])
        cause = self._cause(row, trials) if agreement == "differs" else None
        return explained(row[measure], agreement, cause)

    def _cause(self, row: PublishedRow, trials: list[Outcome]) -> str | None:
        """Return the likely reason why our objective differs from the published one, or None."""
        if trials[0].cell.tol > 1e-6:
            return "This run's tolerance is too loose to determine the objective to four decimals."
        if row["data"] in ("real-sim", "epsilon"):
            return "The paper does not say which rows it trained on. We use the first rows."
        if (row["data"], row["l2_per_sample"]) == ("w8a", "0"):
            return (
                "The published value is below the optimal value, so it must be a misprint. We "
                "do not know how it arose: the published test error is consistent with the "
                "stated regularisation weight."
            )
        return None
