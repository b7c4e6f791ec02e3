"""Run configs, export their records to results/replication/, and regenerate docs/reproduction/.

By default, the script runs the configs that the reproduction pages name and whose records are
incomplete. It downloads their data, and skips the runs whose data are unavailable. Runs that are
already stored in results/ are not repeated.
"""

import argparse
import sys
from pathlib import Path

import proxbench as pb
from proxbench.config.document import find_config
from proxbench.config.loading import load_plan
from proxbench.config.plan import Plan
from proxbench.errors import InputError
from proxbench.experiment.runner import RerunPolicy, Runner
from proxbench.experiment.suite import possible_runs
from proxbench.store.export import export
from proxbench.store.folder import is_exported, open_experiment

from . import reproduction


def run_labels(plan: Plan) -> set[str]:
    """Return a label for each run of a plan, made of its problem, start, tolerance, seed and
    solver.
    """
    return {str(run.place()) for run in plan.runs}


def recorded_runs(name: str) -> set[str]:
    """Return the labels of the runs of the config `name` that have exported records."""
    folder = reproduction.RECORDS / name
    outcomes = open_experiment(folder).outcomes if is_exported(folder) else []
    return {str(cell) for cell, _ in outcomes}


def planned_runs(name: str) -> set[str]:
    """Return the labels of all the runs that the config `name` specifies."""
    return run_labels(load_plan(find_config(name)))


def reason_to_keep(name: str, possible: set[str], is_asked_for: bool) -> str | None:
    """Return the reason to leave a config's exported records unchanged, or None to replace them.

    `possible` has the labels of the runs that this machine can perform. `is_asked_for` is true if
    the user named the config.
    """
    if lost := (recorded_runs(name) & planned_runs(name)) - possible:
        return f"its records have {len(lost)} runs that this machine cannot repeat"
    if not is_asked_for and possible <= recorded_runs(name):
        return "its records already include every run that this machine can perform"
    return None


def replicate(names: list[str], full: bool) -> bool:
    """Run and export the configs, regenerate the pages, and return True if no run failed."""
    on_the_pages = reproduction.configs_on_the_pages()
    chosen = names or [name for name in on_the_pages if planned_runs(name) - recorded_runs(name)]
    plans, left_out = possible_runs([find_config(name) for name in chosen], full)
    has_failed = False
    for plan in plans:
        if reason := reason_to_keep(plan.name, run_labels(plan), is_asked_for=bool(names)):
            left_out.append(f"{plan.name}: {reason}")
            continue
        runner = Runner(plan, reproduction.RECORDS.parent, (), RerunPolicy())
        has_failed |= any(record.failed for record in runner.run())
        export(open_experiment(runner.store.folder), reproduction.RECORDS / plan.name)
        print(pb.table(reproduction.RECORDS / plan.name, published=True), end="\n\n")
    for path, text in reproduction.pages(reproduction.FIGURES).items():
        path.write_text(text, "utf-8")
        print(f"Wrote {path}")
    print("\n- ".join(["Left out:", *left_out]) if left_out else "Nothing was left out.")
    return not has_failed


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m scripts.manual.replicate", description=__doc__)
    parser.add_argument(
        "configs", nargs="*", help="The configs to run and export, even if they have records."
    )
    parser.add_argument(
        "--full", action="store_true", help="Include the data set epsilon, which takes gigabytes."
    )
    asked = parser.parse_args(arguments)
    try:
        if not Path("docs/reproduction").is_dir():
            raise InputError("run this from the top folder of a clone")
        return int(not replicate(asked.configs, asked.full))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
