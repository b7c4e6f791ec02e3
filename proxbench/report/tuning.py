"""What a table says of the searches behind its tuned solvers, and when they are not fair."""

from typing import Any

from proxbench.report.series import grouped, option_text
from proxbench.report.text import Joined, joined
from proxbench.store.folder import Outcome
from proxbench.store.records import Tuning


def choice_note(who: str, tuning: Tuning) -> str:
    chosen = joined(", ", [option_text(*option) for option in tuning.chosen.items()])
    seeds = "another seed" if len(tuning.seeds) == 1 else f"{len(tuning.seeds)} other seeds"
    where = tuning.data if tuning.on_shown_data else f"{tuning.data}, with {seeds}"
    cost = "ops" if tuning.by == "ops" else "time"
    best = f"the best by {cost}" if tuning.converged else "the nearest to converging"
    return Joined(f"{who} has ", chosen, f": {best} of {tuning.tried} settings on {where}.")


def tuning_warnings(outcomes: list[Outcome]) -> list[str]:
    """A warning that holds on several problems is given once."""
    problems: dict[str, dict[str, None]] = {}
    for (problem, _), rivals in grouped(
        outcomes, lambda run: (run.cell.problem, run.cell.start)
    ).items():
        searches = [(cell.title, cell.tuning) for cell, _ in rivals if cell.tuning]
        faults = [fault for title, tuning in searches for fault in _faults(title, tuning)]
        for fault in faults + (_unequal_budgets(rivals) if searches else []):
            problems.setdefault(fault, {})[problem] = None
    return [f"Warning: on {'; '.join(where)}, {fault}." for fault, where in problems.items()]


def _faults(title: str, tuning: Tuning) -> list[str]:
    faults = []
    if tuning.on_shown_data:
        faults.append(f"{title} was tuned on the very data shown, which flatters it")
    if tuning.disturbed:
        faults.append(f"{title} was chosen by times that other programs disturbed")
    if not tuning.converged:
        faults.append(f"no setting of {title} converged in its search")
    elif edges := [
        name for name in tuning.grid if _is_edge(tuning.chosen[name], tuning.grid[name])
    ]:
        faults.append(
            f"{title} won at the edge of its grid in {' and '.join(edges)}, so a wider grid may "
            "do better"
        )
    return faults


def _is_edge(value: Any, values: list[Any]) -> bool:
    numbers = [each for each in values if type(each) in (int, float)]
    return len(numbers) > 1 and value in (min(numbers), max(numbers))


def _unequal_budgets(rivals: list[Outcome]) -> list[str]:
    """A solver's budget is the number of its settings that were searched, or shown side by side."""
    budgets = {}
    for runs in grouped(rivals, lambda run: run.cell.solver).values():
        shown = {cell.label for cell, _ in runs if not cell.tuning}
        searched = {cell.label: cell.tuning.tried for cell, _ in runs if cell.tuning}
        budgets[runs[0].cell.title.removesuffix(" tuned")] = sum(searched.values()) or len(shown)
    if len(set(budgets.values())) == 1:
        return []
    counts = ", ".join(f"{tried} for {title}" for title, tried in budgets.items())
    return [f"the solvers had unequal tuning, in settings tried: {counts}"]
