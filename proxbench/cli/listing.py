"""`proxbench list`."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from proxbench.console import terminal_width


def _entry(name: str, text: str, indent: int) -> None:
    width, lead = max(terminal_width() or 100, 50), f"{' ' * indent}{name}".ljust(33) + " "
    indents: dict[str, Any] = {"initial_indent": lead, "subsequent_indent": " " * 34}
    print(textwrap.fill(text, width, **indents, break_on_hyphens=False) or lead)


def option_descriptions(kind: type) -> dict[str, str]:
    """The docstring under each option. pydantic can read them too, but would on every import."""
    found: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("proxbench."):
            for field, after in pairwise(_classes_in(inspect.getfile(base))[base.__name__].body):
                match field, after:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = inspect.cleandoc(text)
    return found


@cache
def _classes_in(file: str) -> dict[str, ast.ClassDef]:
    body = ast.parse(Path(file).read_bytes()).body
    return {node.name: node for node in body if isinstance(node, ast.ClassDef)}


def list_all() -> None:
    """List the solvers with their options, and the shipped configs."""
    from proxbench.config.index import config_index
    from proxbench.solvers import SOLVERS, registered
    from proxbench.store.naming import short

    print("Solvers, with their options and defaults")
    for name, kind in SOLVERS.items():
        print()
        _entry(name, (kind.__doc__ or "").strip().partition("\n")[0], 2)
        preset, descriptions = getattr(kind, "as_run", {}), option_descriptions(kind)
        for option, field in kind.model_fields.items():
            text = descriptions.get(option, "")
            if get_origin(field.annotation) is Literal:
                text += f" One of: {', '.join(map(short, get_args(field.annotation)))}."
            if option in preset:
                text += f" as_run: {short(preset[option])}."
            _entry(f"{option}: {short(field.default)}", text, 4)
    for name, point in registered().items():
        print()
        _entry(name, f"From an installed package: {point.value}", 2)
    print("\nConfigs, with the data and the time that each needs. A ? marks an estimate.")
    for heading, entries in config_index().items():
        print(f"\n{heading}\n")
        for each in entries:
            _entry(each.name, f"{each.about.part}; {each.needs}; {each.about.duration}", 2)
            _entry("", each.description, 2)
