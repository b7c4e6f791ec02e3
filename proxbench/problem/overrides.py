"""Detection of users' subclasses that override the methods of a built-in loss or penalty.

A built-in class has defining methods, such as `value`, and optimised methods that assume those
definitions, such as a compiled `change`. A subclass that overrides a defining method must not
inherit the optimised ones.
"""

from collections.abc import Iterable


def _owner(kind: type, method: str) -> type:
    """Return the class from which `kind` gets the named method."""
    return next(each for each in kind.__mro__ if method in vars(each))


def is_proxbench_class(kind: type) -> bool:
    """Return whether a class is defined in `proxbench.problem`. A user's subclass is not."""
    return kind.__module__.startswith("proxbench.problem.")


def is_built_in(kind: type, *methods: str) -> bool:
    """Return whether the class `kind` has proxbench's own implementation of every named method."""
    return all(is_proxbench_class(_owner(kind, name)) for name in methods)


def drop_shortcuts(kind: type, base: type, shortcuts: Iterable[str]) -> None:
    """Replace optimised built-in methods that `kind` inherits with the generic versions in `base`.

    `shortcuts` names the methods. Any that the user has overridden are kept.
    """
    for name in shortcuts:
        if is_built_in(kind, name):
            setattr(kind, name, getattr(base, name))
