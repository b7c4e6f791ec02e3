"""Sees when a program last reads its input and last writes its output, through Linux's inotify."""

import ctypes
import os
import select
import struct
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Self

IN_ACCESS, IN_MODIFY, IN_OPEN, IN_MOVED_TO = 0x1, 0x2, 0x20, 0x80
EVENT = struct.Struct("iIII")  # the watch, the kind, a cookie, and the length of the file's name


class FileEvents:
    """Watches, inside a `with` block, two files of one folder."""

    def __init__(self, read: Path, written: Path) -> None:
        self._read, self._written = read, written
        self._last_read: float | None = None
        self._seconds: float | None = None
        self._inotify = -1
        self.cpu_clock: Callable[[], float | None] = lambda: None
        """The program's CPU time so far. It is read at each event, which delays the next."""
        self.cpu_at_read: float | None = None
        self.cpu_at_write: float | None = None
        self._wake = os.pipe()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    @property
    def seconds_between(self) -> float | None:
        """None if the system cannot tell."""
        return self._seconds

    def __enter__(self) -> Self:
        if sys.platform == "linux":
            libc, kinds = ctypes.CDLL(None), IN_ACCESS | IN_MODIFY | IN_OPEN | IN_MOVED_TO
            self._inotify = libc.inotify_init1(os.O_CLOEXEC)
            if libc.inotify_add_watch(self._inotify, os.fsencode(self._read.parent), kinds) >= 0:
                self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._thread.is_alive():
            os.write(self._wake[1], b".")
            self._thread.join()
        for descriptor in (*self._wake, self._inotify):
            if descriptor >= 0:
                os.close(descriptor)

    def _watch(self) -> None:
        while self._inotify in select.select([self._inotify, self._wake[0]], [], [])[0]:
            now, events, place = perf_counter(), os.read(self._inotify, 2**16), 0
            cpu = self.cpu_clock()
            while place < len(events):
                _, kind, _, length = EVENT.unpack_from(events, place)
                place += EVENT.size + length
                name = os.fsdecode(events[place - length : place].rstrip(b"\0"))
                if name == self._read.name and kind & (IN_ACCESS | IN_OPEN):
                    self._last_read, self.cpu_at_read = now, cpu
                elif name == self._written.name and kind & (IN_MODIFY | IN_MOVED_TO):
                    self._seconds = self._last_read and now - self._last_read
                    self.cpu_at_write = cpu
