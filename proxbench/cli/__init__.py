"""The command-line interface.

Each command imports its dependencies only when it runs, so that `--help` is fast.
"""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

from proxbench.cli import cache, data, listing, results, run
from proxbench.console import log, say
from proxbench.errors import InputError
from proxbench.interrupts import interruptible

app = typer.Typer(
    name="proxbench",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command()(run.papers)
app.command()(results.table)
app.command()(results.plot)
app.command()(results.compare)
app.command()(results.check)
app.command()(results.report)
app.command()(results.export)
app.command()(data.init)
app.command("list")(listing.list_command)
app.add_typer(data.app, name="data")
app.add_typer(cache.app, name="cache")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"proxbench {version('proxbench')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Rerun the experiments of papers on proximal Newton methods.

    Start with: proxbench run quickstart
    """


class _WarningHandler(logging.Handler):
    """A logging handler that prints each distinct warning once."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._printed:
            self._printed.add(message)
            say(f"warning: {message}")


def _fail(message: str) -> NoReturn:
    say(f"error: {message}")
    sys.exit(2)


def _reduce_garbage_collection() -> None:
    """Make garbage collection less frequent, to shorten the start-up time.

    Imports create many long-lived objects, and scanning them takes a fifth of that time.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main() -> None:
    """Run the command line, and turn expected errors into short messages and exit statuses."""
    _reduce_garbage_collection()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected output is written as UTF-8, since proxbench reads files as UTF-8.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    log.handlers, log.propagate = [_WarningHandler()], False
    try:
        try:
            with interruptible():
                app()
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except InputError as error:
        _fail(str(error))
    except BrokenPipeError:  # for example, when the output is piped to `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError as error:
        _fail(f"out of memory. {error}")
