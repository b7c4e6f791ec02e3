"""`proxbench list`."""

import textwrap
from typing import Literal, get_args, get_origin

from proxbench.cli.terminal import terminal_width


def _entry(name: str, text: str, indent: int) -> None:
    width, lead = max(terminal_width() or 100, 50), f"{' ' * indent}{name}".ljust(33) + " "
    print(textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * 34) or lead)


def list_all() -> None:
    """List the solvers with their options, and the shipped configs."""
    from proxbench.config.document import read_document
    from proxbench.config.extends import shipped_configs
    from proxbench.solvers import SOLVERS
    from proxbench.solvers.parts.registry import registered
    from proxbench.store.naming import short

    print("Solvers, with their options and defaults")
    for name, kind in SOLVERS.items():
        print()
        _entry(name, (kind.__doc__ or "").strip().partition("\n")[0], 2)
        preset = getattr(kind, "as_run", {})
        for option, field in kind.model_fields.items():
            text = field.description or ""
            if get_origin(field.annotation) is Literal:
                text += f" One of: {', '.join(map(short, get_args(field.annotation)))}."
            if option in preset:
                text += f" as_run: {short(preset[option])}."
            _entry(f"{option}: {short(field.default)}", text, 4)
    for name, point in registered().items():
        print()
        _entry(name, f"From an installed package: {point.value}", 2)
    print("\nConfigs\n")
    for name, path in shipped_configs().items():
        _entry(name, read_document(path).get("description", ""), 2)
