"""Keeps a subclass of a built-in loss or penalty from being taken for its parent.

A built-in class has methods that define it, such as `value`, and shortcuts that assume those
definitions, such as a compiled `change`. A subclass that redefines it must not inherit them.
"""

from collections.abc import Iterable


def _owner(kind: type, method: str) -> type:
    return next(each for each in kind.__mro__ if method in vars(each))


def is_ours(kind: type) -> bool:
    """Whether the class is one of proxbench's own, and not a user's subclass of one."""
    return kind.__module__.startswith("proxbench.problem.")


def is_built_in(kind: type, *methods: str) -> bool:
    """Whether the class has each of these methods as proxbench wrote it."""
    return all(is_ours(_owner(kind, name)) for name in methods)


def drop_shortcuts(kind: type, base: type, shortcuts: Iterable[str]) -> None:
    """Replace the built-in shortcuts that `kind` inherits with the general methods of `base`."""
    for name in shortcuts:
        if is_built_in(kind, name):
            setattr(kind, name, getattr(base, name))
