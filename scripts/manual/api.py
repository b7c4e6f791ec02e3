"""Generate the API reference, docs/api.md, from the docstrings of the public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import proxbench
from proxbench.cli.listing import attribute_docstrings

START = "<!-- reference -->\n"

SECTIONS = {
    "Running configs": ("proxbench.api", "proxbench.data"),
    "Solving a problem": ("proxbench.driver",),
    "Problems": ("proxbench.problem.problem",),
    "Losses": ("proxbench.problem.losses",),
    "Penalties": ("proxbench.problem.penalties",),
    "Operators": ("proxbench.problem.operators",),
    "Solvers": ("proxbench.solvers",),
    "Errors": ("proxbench.errors",),
}
"""The packages whose public names appear under each heading."""

EMPTY = inspect.Parameter.empty


def with_reference(page: str) -> str:
    """Return the page with everything after its introduction generated anew."""
    public = [getattr(proxbench, name) for name in proxbench.__all__]
    contents, body = [], []
    for heading, packages in SECTIONS.items():
        things = [thing for thing in public if thing.__module__.startswith(packages)]
        links = [f"[`{thing.__name__}`](#{thing.__name__.lower()})" for thing in things]
        contents.append(f"- **{heading}:** {', '.join(links)}")
        body.append(f"## {heading}")
        for thing in things:
            body.extend(_entry(thing))
    return page.partition(START)[0] + START + "\n\n".join(["\n".join(contents), *body]) + "\n"


def _entry(thing: Any) -> Iterator[str]:
    """Yield the paragraphs that describe a public class or function."""
    yield f"### {thing.__name__}"
    if inspect.isfunction(thing):
        yield f"`{_call(thing.__name__, thing)}`"
        yield _markdown(thing.__doc__)
        return
    if inspect.isfunction(thing.__init__) and thing.__init__.__module__.startswith("proxbench"):
        yield f"`{_call(thing.__name__, thing.__init__)}`"
    if bases := [base for base in thing.__mro__[1:] if base.__name__ in proxbench.__all__]:
        yield f"This class extends [`{bases[0].__name__}`](#{bases[0].__name__.lower()})."
    yield _markdown(thing.__doc__)
    if attributes := _attributes(thing):
        yield "*Attributes:*"
        yield "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in attributes)
    for name, member in vars(thing).items():
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        is_own = inspect.isfunction(member) and member.__module__.startswith("proxbench")
        if is_own and member.__doc__ and not name.startswith("_"):
            yield f"#### `{_call(f'{thing.__name__}.{name}', member)}`"
            yield _markdown(member.__doc__)


def _attributes(kind: type) -> list[tuple[str, str]]:
    """Return the name and docstring of each public field and property that a class documents."""
    found = attribute_docstrings(kind)
    for name, member in vars(kind).items():
        if isinstance(member, property | cached_property) and member.__doc__:
            found[name] = member.__doc__
    return [(name, text) for name, text in found.items() if not name.startswith("_")]


def _call(name: str, function: Any) -> str:
    """Return a function's signature with its defaults, but without `self` or annotations."""
    parameters = [
        parameter.replace(annotation=EMPTY)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _markdown(docstring: str | None) -> str:
    """Convert a docstring with Google-style sections, such as `Args:`, to Markdown."""
    text = inspect.cleandoc(docstring or "") + "\n"
    return re.sub(r"^(\w+):\n((?: {4}.*\n|\n(?= {4}))+)", _section, text, flags=re.M).strip()


def _section(match: re.Match[str]) -> str:
    title, body = match[1], textwrap.dedent(match[2]).strip()
    if title.startswith("Example"):
        return f"*{title}:*\n\n```python\n{body}\n```\n"
    body = re.sub(r"\n +", " ", body)
    if title in ("Args", "Attributes", "Raises", "Warns"):
        body = re.sub(r"^([^:\n]+): ", r"- `\1`: ", body, flags=re.M)
    return f"*{'Arguments' if title == 'Args' else title}:*\n\n{body}\n"
