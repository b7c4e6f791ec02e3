"""The commands that run solvers: `run` and `papers`."""

import shlex
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from proxbench.cli.results import report
from proxbench.console import say, terminal_width
from proxbench.files import expanded

if TYPE_CHECKING:
    from proxbench.config.plan import Plan, Run
    from proxbench.experiment.runner import RerunPolicy, Runner
    from proxbench.experiment.workers import Executor

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder in which to store the results.")]
Jobs = Annotated[
    int, typer.Option(metavar="N", min=1, max=1024, help="Run on this many local workers.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def run(
    configs: Annotated[
        list[str],
        typer.Argument(metavar="CONFIG...", help="A YAML file, or the name of a shipped config."),
    ],
    out: Out = Path("results"),
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Run only the solver with this name or label. Repeatable."
        ),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    force: Annotated[
        bool, typer.Option("--force", help="Repeat runs that are already stored.")
    ] = False,
    retime: Annotated[
        bool,
        typer.Option("--retime", help="Repeat stored runs whose timings other programs disturbed."),
    ] = False,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="List the runs without downloading data or running them."),
    ] = False,
) -> None:
    """Run the configs' experiments, skipping runs that are already stored."""
    from proxbench.commands.running import check_solvers, executor_for, plans_of
    from proxbench.experiment.runner import RerunPolicy, Runner

    plans, out, rerun = plans_of(configs), expanded(out), RerunPolicy(force, retime)
    check_solvers(plans, solvers := solver or [])
    plans = [plan for plan in plans if any(run.matches_solvers(solvers) for run in plan.runs)]
    if dry_run:
        for plan in plans:
            _list_runs(plan, out, solvers, rerun)
        return
    with executor_for(jobs, scheduler) as executor:
        runners = [Runner(plan, out, solvers, rerun) for plan in plans]
        failures = sum(_run_one(runner, executor, out) for runner in runners)
    raise typer.Exit(failures > 0)


def papers(
    full: Annotated[
        bool,
        typer.Option("--full", help="Also run the full-size experiments, which take many hours."),
    ] = False,
    out: Out = Path("results"),
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Reproduce the tables and figures of the three papers, where the data are available."""
    from proxbench.commands.running import executor_for
    from proxbench.experiment.runner import RerunPolicy, Runner
    from proxbench.experiment.suite import papers_suite

    out, failures = expanded(out), 0
    with executor_for(jobs, scheduler) as executor:
        plans, left_out = papers_suite(full)
        for plan in plans:
            failures += _run_one(Runner(plan, out, (), RerunPolicy()), executor, out)
    print("Left out:" if left_out else "Nothing was left out.")
    for reason in left_out:
        print(f"- {reason}")
    print("\nThe report, with every table and figure:")
    report(out)
    raise typer.Exit(failures > 0)


def _run_one(runner: "Runner", executor: "Executor", out: Path) -> int:
    """Run an experiment, print its table, and return how many of its runs failed."""
    from proxbench.driver.machine import keep_freed_memory
    from proxbench.report.tables.output import formatted
    from proxbench.store.folder import open_experiment

    keep_freed_memory()
    try:
        failures = sum(record.failed for record in runner.run(executor))
    except KeyboardInterrupt:
        say("Interrupted. Finished runs are kept, and the same command will resume.")
        raise typer.Exit(130) from None
    folder = runner.store.folder
    print(formatted([open_experiment(folder)], out, width=terminal_width()))
    print(f"\nResults are in {folder}. To draw them: proxbench plot {shlex.quote(str(folder))}\n")
    if failures:
        say(f"{runner.plan.name}: {failures} failed. Use --force to try them again.")
    return failures


def _list_runs(plan: "Plan", out: Path, solvers: list[str], rerun: "RerunPolicy") -> None:
    """Print each run of a plan and whether it is already stored, for `--dry-run`."""
    from proxbench.experiment.jobs import jobs_of
    from proxbench.store.folder import Store, entry_named

    runs = [run for run in plan.runs if run.matches_solvers(solvers)]
    store = Store(entry_named(out, plan.name), plan.extends)

    def is_local(run: "Run") -> bool:
        return all(map(has_local_data, run.problems))

    has_local_data = cache(lambda problem: problem.data.is_local(problem.folder))
    lines = [
        ("stored" if rerun.kept(store, job.key) else "to run", job.run)
        for job in jobs_of(rerun.with_stored_tunings(store, list(filter(is_local, runs))))
    ]
    lines += [("to run, after a download", run) for run in runs if not is_local(run)]
    for state, run in lines:
        search = (
            f", after a search of {len(run.solver_spec.candidates)} settings" if run.search else ""
        )
        print(f"{plan.name}: {run.place()}: {state}{search}")
    print(f"{plan.name}: {len(lines)} runs, {sum(state != 'stored' for state, _ in lines)} to run")
