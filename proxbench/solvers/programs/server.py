"""A program that stays open between calls, so that R or another Python starts only once.

It reads the names of an input and an output file from its standard input, a line each. It then does
what a command does, prints `DONE` on a line, and waits for the next two. It ends when we do.
"""

import atexit
import os
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from proxbench.processes import kill_with_descendants

DONE = b"proxbench: done"


class Server:
    def __init__(self, arguments: list[str], environment: dict[str, str]) -> None:
        self._process = subprocess.Popen(
            arguments,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,
        )
        atexit.register(self.end)

    @property
    def status(self) -> int | None:
        """None while it is running."""
        return self._process.poll()

    def ask(self, input_file: Path, output_file: Path, seconds: float) -> bytes | None:
        """What it printed. None if the time ran out, and then it is ended."""
        printed: list[bytes] = []
        listener = threading.Thread(target=self._listen, args=[printed], daemon=True)
        listener.start()
        try:
            assert self._process.stdin
            with suppress(OSError):  # it has ended, and its last words will say why
                self._process.stdin.write(f"{input_file}\n{output_file}\n".encode())
                self._process.stdin.flush()
            listener.join(min(seconds, threading.TIMEOUT_MAX))
            return None if listener.is_alive() else b"".join(printed)
        finally:
            if listener.is_alive():
                kill_with_descendants(self._process.pid)
                listener.join()

    def _listen(self, printed: list[bytes]) -> None:
        for line in self._process.stdout or ():
            if line.rstrip().endswith(DONE):
                return
            printed.append(line)
        self._process.wait()

    def end(self) -> None:
        if self.status is None:
            kill_with_descendants(self._process.pid)
        with suppress(OSError), self._process:  # which closes its pipes
            atexit.unregister(self.end)


_servers: dict[tuple[str, ...], Server] = {}


def server_for(arguments: list[str], variables: dict[str, str]) -> Server:
    """The one that is running with these arguments and added variables, or else a new one."""
    key = (*arguments, *map("=".join, variables.items()))
    for ended in [key for key, server in _servers.items() if server.status is not None]:
        _servers.pop(ended).end()
    if key not in _servers:
        _servers[key] = Server(arguments, os.environ | variables)
    return _servers[key]
