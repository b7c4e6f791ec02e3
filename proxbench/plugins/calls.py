"""A plugin that is called with options to make a loss, a penalty, data, a measure or a start."""

import inspect
import json
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from proxbench.errors import InputError, unknown
from proxbench.options import OptionError, Place
from proxbench.plugins.source import Plugin, read_plugin, users_code

_BY_NAME = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


def is_plugin(value: Any) -> bool:
    return isinstance(value, dict) and "plugin" in value


@dataclass(frozen=True)
class PluginCall:
    plugin: Plugin
    options_json: str
    """As text, so that the call can be hashed and compared."""

    @classmethod
    def parse(
        cls,
        section: dict[str, Any],
        folder: Path,
        place: Place,
        given: int,
        others: Collection[str],
        is_seeded: bool = False,
    ) -> tuple[Self, dict[str, Any]]:
        """The call, and the rest of the section.

        proxbench itself passes the first `given` arguments. A key that names none of the others is
        left in the section if it is one of `others`. `is_seeded` says that it passes `seed` too.
        """
        try:
            plugin = read_plugin(str(section["plugin"]), folder)
            signature = _signature(plugin)
            parameters = list(signature.parameters.values())
            names = [each.name for each in parameters[given:] if each.kind in _BY_NAME]
            keys = {key: value for key, value in section.items() if key != "plugin"}
            if "depends" in keys and "depends" not in names:
                plugin = plugin.depending_on(keys.pop("depends"), folder)
        except InputError as error:
            raise OptionError((*place, "plugin"), str(error)) from None
        rest = {key: keys.pop(key) for key in list(keys) if key in others and key not in names}
        if not any(each.kind == each.VAR_KEYWORD for each in parameters):
            for key in keys.keys() - names:
                raise OptionError((*place, key), unknown("option", key, [*names, *others]))
        seed = {"seed": 0} if is_seeded and "seed" in names else {}
        try:
            signature.bind(*[None] * given, **seed | keys)
        except TypeError as error:
            raise OptionError((*place, "plugin"), f"{plugin} cannot be called: {error}") from None
        return cls(plugin, json.dumps(keys, sort_keys=True)), rest

    def takes(self, name: str) -> bool:
        return name in _signature(self.plugin).parameters

    def seeded(self, seed: int) -> Callable[..., Any]:
        """The call, with the run's seed if the plugin takes one and its options give none."""
        is_due = self.takes("seed") and "seed" not in json.loads(self.options_json)
        return partial(self, seed=seed) if is_due else self

    def blamed(self, doing: str) -> AbstractContextManager[None]:
        """Within this, a fault becomes an `InputError` that names the plugin's file and line."""
        return users_code(str(self.plugin), doing, self.plugin.folder)

    def __call__(self, *arguments: Any, **more: Any) -> Any:
        with self.blamed("calling it"):
            return self.plugin.load()(*arguments, **json.loads(self.options_json), **more)

    def settings(self) -> dict[str, Any]:
        options = json.loads(self.options_json)
        return {"plugin": self.plugin.name, "code": self.plugin.fingerprint, "options": options}

    def __str__(self) -> str:
        return self.plugin.name


def _signature(plugin: Plugin) -> inspect.Signature:
    thing = plugin.load()
    try:
        return inspect.signature(thing)
    except (TypeError, ValueError):
        raise InputError(f"{plugin} is not a class or a function") from None
