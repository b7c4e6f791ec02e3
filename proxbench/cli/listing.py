"""The command `proxbench list`, which shows the shipped configs and the solvers."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, get_args, get_origin

import typer

from proxbench.console import terminal_width
from proxbench.errors import InputError, unknown

if TYPE_CHECKING:
    from proxbench.config.index import Indexed
    from proxbench.solvers import Solver

UNBROKEN_SPACE = "\N{NO-BREAK SPACE}"


def list_command(
    name: Annotated[
        str | None, typer.Argument(help="A config or a solver to describe in full.")
    ] = None,
) -> None:
    """List the shipped configs and the solvers, or describe one of them."""
    from proxbench.config.index import config_index
    from proxbench.solvers import SOLVERS, plain_name, registered, solver_class

    index = config_index()
    configs = {config.name: config for group in index.values() for config in group}
    solvers = [*SOLVERS, *registered()]
    if name is None:
        _list_configs(index)
        _list_solvers()
        print("\nUse 'proxbench list NAME' for the details of a config or the options of a solver.")
    elif name in configs:
        _describe_config(configs[name])
    elif name in solvers or plain_name(name) in solvers:
        _describe_solver(solver_class(name))
    else:
        raise InputError(unknown("config or solver", name, [*configs, *solvers]))


def _list_configs(index: dict[str, list["Indexed"]]) -> None:
    print("Configs for 'proxbench run NAME', with their running times (? marks an estimate)")
    for heading, configs in index.items():
        print(f"\n{heading}")
        for part, group in groupby(configs, lambda config: config.about.part):
            items = [f"{config.name} ({config.about.duration})" for config in group]
            _print_entry(part, ", ".join(item.replace(" ", UNBROKEN_SPACE) for item in items))


def _list_solvers() -> None:
    from proxbench.solvers import SOLVERS, registered

    print("\nSolvers")
    for name, kind in SOLVERS.items():
        _print_entry(name, _summary(kind))
    for name, point in registered().items():
        _print_entry(name, f"From an installed package: {point.value}")


def _describe_config(config: "Indexed") -> None:
    print(config.name)
    _print_entry("description", config.description)
    _print_entry("data", config.needs)
    _print_entry("time", config.about.duration.replace("?", " (estimated)"))
    print(f"\nThe config is in {config.path}")


def _describe_solver(kind: type["Solver"]) -> None:
    from proxbench.store.naming import short

    print(f"{kind.name}: {_summary(kind)}\n\nOptions, with their defaults")
    as_run, descriptions = getattr(kind, "as_run", {}), option_descriptions(kind)
    for option, field in kind.model_fields.items():
        text = descriptions.get(option, "")
        if get_origin(field.annotation) is Literal:
            text += f" One of: {', '.join(map(short, get_args(field.annotation)))}."
        if option in as_run:
            text += f" With 'variant: as_run', the default is {short(as_run[option])}."
        default = "required" if field.is_required() else short(field.default)
        _print_entry(f"{option}: {default}", text, name_width=30)


def _summary(kind: type) -> str:
    return (kind.__doc__ or "").strip().partition("\n")[0]


def _print_entry(name: str, text: str, name_width: int = 13) -> None:
    """Print a name, with its text wrapped to the terminal in a second column."""
    label = f"  {name:<{name_width}} "
    wrapped = textwrap.fill(
        text,
        max(terminal_width() or 100, 50),
        initial_indent=label,
        subsequent_indent=" " * (name_width + 3),
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(wrapped.replace(UNBROKEN_SPACE, " ") or label)


def option_descriptions(kind: type) -> dict[str, str]:
    """Return the docstring below each built-in option of a solver class, by the option's name.

    pydantic can read these docstrings too, but it would then parse the source on every import.
    """
    found: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("proxbench."):
            found |= attribute_docstrings(base)
    return found


def attribute_docstrings(kind: type) -> dict[str, str]:
    """Return the docstring below each attribute in the body of a class, by the attribute's name."""
    found = {}
    for statement, after in pairwise(_classes_in(inspect.getfile(kind))[kind.__name__].body):
        match statement, after:
            case (
                ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = inspect.cleandoc(text)
    return found


@cache
def _classes_in(file: str) -> dict[str, ast.ClassDef]:
    body = ast.parse(Path(file).read_bytes()).body
    return {node.name: node for node in body if isinstance(node, ast.ClassDef)}
