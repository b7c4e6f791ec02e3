"""What a table says of the searches behind its tuned solvers, and when they are not fair."""

from typing import Any

from proxbench.report.series import grouped, option_text
from proxbench.report.text import Joined, joined
from proxbench.store.folder import Outcome
from proxbench.store.records import Tuning


def choice_note(outcomes: list[Outcome]) -> str | None:
    """What one solver's searches chose, if it was tuned."""
    tunings = [run.tuning for run in outcomes if run.tuning]
    if not tunings:
        return None
    if any(each.chosen != tunings[0].chosen for each in tunings):
        return "Tuned on each problem apart."
    chosen = joined(", ", [option_text(*option) for option in tunings[0].chosen.items()])
    converged = all(each.converged for each in tunings)
    return Joined("Tuned to ", chosen, "." if converged else ", the nearest to converging.")


def search_notes(outcomes: list[Outcome]) -> list[str]:
    """How the choices were made. Searches of the same kind share a note."""
    kinds: dict[tuple[str, str], tuple[dict[str, None], dict[str, None]]] = {}
    for run in outcomes:
        if tuning := run.tuning:
            best = (
                f"the best by {'ops' if tuning.by == 'ops' else 'time'} of {tuning.tried} settings"
            )
            titles, data = kinds.setdefault((best, _other_seeds(run, tuning)), ({}, {}))
            titles[run.cell.title] = data[tuning.data] = None
    return [
        f"{'Each tuned solver' if len(kinds) == 1 else ' and '.join(titles)} had {best} on "
        f"{'; '.join(data)}{seeds}."
        for (best, seeds), (titles, data) in kinds.items()
    ]


def _other_seeds(run: Outcome, tuning: Tuning) -> str:
    """A search's one seed is worth naming only where it tells generated data from those shown."""
    if tuning.on_shown_data:
        return ""
    if len(tuning.seeds) > 1:
        return f", with {len(tuning.seeds)} other seeds"
    return ", with another seed" if "generator" in run.record.settings["data"] else ""


def tuning_warnings(outcomes: list[Outcome]) -> list[str]:
    """A warning that holds on several problems is given once."""
    problems: dict[str, dict[str, None]] = {}
    made = [run for run in outcomes if not run.record.objection]
    for (problem, _), rivals in grouped(
        made, lambda run: (run.cell.problem, run.cell.start)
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
    elif tuning.shares_rows:
        faults.append(f"the rows that {title} was tuned on overlap those shown, which flatters it")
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
