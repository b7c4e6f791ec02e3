"""A user's own code, named in a config: a solver, a loss, a penalty or data."""

from proxbench.plugins.calls import PluginCall, is_plugin
from proxbench.plugins.source import Plugin, read_plugin, users_code

__all__ = ["Plugin", "PluginCall", "is_plugin", "read_plugin", "users_code"]
