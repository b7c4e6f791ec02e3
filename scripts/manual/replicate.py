"""Run configs, keep their records under results/replication/, and write the pages from those.

With no config named, it takes those of which the pages lack runs. It fetches their data, and
leaves out what cannot be had. Runs that results/ already holds are not repeated.
"""

import argparse
import sys
from pathlib import Path

import proxbench as pb
from proxbench.config.extends import find_config
from proxbench.config.loading import load_plan
from proxbench.errors import InputError
from proxbench.experiment.programme import possible_runs
from proxbench.experiment.runner import Redo, Runner
from proxbench.store.folder import is_exported, open_experiment

from . import reproduction
from .export import export


def recorded_runs(name: str) -> int:
    folder = reproduction.RECORDS / name
    return len(open_experiment(folder).outcomes) if is_exported(folder) else 0


def replicate(names: list[str], full: bool) -> bool:
    """Whether no run failed."""
    lacking = [
        name
        for name in reproduction.configs_on_the_pages()
        if recorded_runs(name) < len(load_plan(find_config(name)).runs)
    ]
    plans, left_out = possible_runs([find_config(name) for name in names or lacking], full)
    has_failed = False
    for plan in plans:
        # A machine that lacks some data must not replace the records of one that had them.
        if len(plan.runs) < recorded_runs(plan.name) + (not names):
            left_out.append(f"{plan.name}: its records already have all that can be run here")
            continue
        runner = Runner(plan, reproduction.RECORDS.parent, (), Redo())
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
    parser.add_argument("configs", nargs="*", help="Renew these, whether or not they have records.")
    parser.add_argument("--full", action="store_true", help="Add epsilon, which takes gigabytes.")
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
