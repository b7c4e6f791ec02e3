"""The reading and writing of an experiment's results folder.

The folder contains the manifest, experiment.json. Its subfolder runs/ contains a JSON record and a
file of arrays for each run.
"""

import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, cast
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from proxbench.console import log, say
from proxbench.errors import InputError
from proxbench.files import as_text, legal_name, open_atomically, supports_locks, write_atomically
from proxbench.fingerprints import file_hash, sha256
from proxbench.options import OptionError
from proxbench.store.records import Cell, DamagedError, Manifest, Record, Tuning

Arrays = Mapping[str, NDArray[Any]]

MANIFEST = "experiment.json"
REFERENCE = "reference"
STARTS = "starts"
EXPORTED_RECORDS = "records.jsonl"
EXPORTED_TRACES = "traces.npz"

_DAMAGED_ARCHIVE = OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error


def check_name(name: str) -> None:
    """Raise an error unless an experiment's name is valid as a subfolder of the results folder."""
    try:
        size = len(os.fsencode(name))
    except UnicodeError:
        cause = f"this system's locale cannot write {name!r} as a folder; set LC_ALL=C.UTF-8"
        raise OptionError(("name",), cause) from None
    if not re.fullmatch(r"(?![. ])[^/\\:\x00-\x1f]+", name) or size > 200:
        raise OptionError(
            ("name",),
            f"{name!r} must name one folder: 1 to 200 bytes, with no / \\ : and no leading dot",
        )
    if name.lower() == REFERENCE:
        raise OptionError(("name",), f"'{REFERENCE}' is reserved for the baselines of 'check'")


def entry_named(folder: Path, name: str, suffix: str = "") -> Path:
    """Return the path of an experiment's folder or baseline file inside `folder`.

    The name is adjusted to be valid on Windows, unless an entry with the original name exists.
    """
    as_given = folder / f"{name}{suffix}"
    return as_given if os.path.exists(as_given) else folder / f"{legal_name(name)}{suffix}"  # noqa: PTH110


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


class Store:
    """The stored runs of one experiment.

    Files are written atomically. Each record is written after its arrays and includes their hash,
    so an interrupted write cannot pair a record with the wrong arrays.
    """

    def __init__(self, folder: Path, extends: Sequence[str] = ()) -> None:
        """Open the store in an experiment's folder.

        `extends` names other experiments in the same results folder whose runs may be reused.
        """
        self.folder = folder
        self.runs = folder / "runs"
        self._bases = [Store(entry_named(folder.parent, name)) for name in extends]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder's write lock during a `with` block, waiting for it if necessary.

        The operating system releases the lock if the process dies.
        """
        if is_exported(self.folder):
            raise InputError(
                f"{self.folder} holds exported records, which a run neither reuses nor replaces; "
                "give another folder for its results"
            )
        self.runs.mkdir(parents=True, exist_ok=True)
        if not supports_locks(self.folder):
            log.warning(
                f"the file system of {self.folder} has no locks, so do not let two commands write "
                "to that folder at once"
            )
            yield
            return
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            say(f"Waiting for another command that is writing to {self.folder}")
            lock.acquire()
        try:
            for part in [*self.folder.glob(".*.part"), *self.runs.glob(".*.part")]:
                part.unlink()
            yield
        finally:
            lock.release()

    def write_manifest(self, manifest: Manifest) -> None:
        path, content = self.folder / MANIFEST, manifest.encoded()
        if path.exists():
            if path.read_bytes() == content:
                return
            try:
                Manifest.read(path)  # raises an error if a newer release wrote the results
            except DamagedError as error:
                log.warning(f"{error}; replacing it")
        write_atomically(path, content)

    def record(self, key: str) -> Record | None:
        """Return the record with this key, or None if it is missing or (with a warning) damaged."""
        try:
            return Record.read(self.runs / f"{key}.json")
        except FileNotFoundError:
            return None
        except DamagedError as error:
            log.warning(f"{error}; skipping it")
            return None

    def _content(self, record: Record) -> bytes | None:
        """Return the bytes of a record's file of arrays, or None if it is absent or damaged."""
        if record.arrays is None:
            return None
        path = self.runs / record.arrays
        content = path.read_bytes() if path.is_file() else b""
        if _digest(content) == record.arrays.split(".")[1]:
            return content
        log.warning(f"{path} is damaged or missing; skipping it")
        return None

    def arrays(self, record: Record) -> Arrays | None:
        """Return a run's solution x and its trace, or None if they are absent or damaged."""
        content = self._content(record)
        return None if content is None else dict(np.load(io.BytesIO(content)))

    def finished(self, key: str) -> Record | None:
        """Return the record with this key if both it and its arrays are intact, or else None."""
        record = self.record(key)
        return record if record and (not record.arrays or self._content(record)) else None

    def finished_anywhere(self, key: str) -> Record | None:
        """Return an intact record from this experiment or one that it extends, or else None."""
        return next(filter(None, (store.finished(key) for store in (self, *self._bases))), None)

    def copy_from_base(self, key: str) -> None:
        """Copy a run from a base experiment if necessary, so that this folder is self-contained."""
        if self._bases and not self.finished(key):
            for base in self._bases:
                if record := base.finished(key):
                    self.save(record, base.arrays(record) or {})
                    return

    def start(self, key: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """Return the starting point with this key, and compute it if no stored copy is intact."""
        paths = [store.folder / STARTS / f"{key}.npz" for store in (self, *self._bases)]
        x = None
        for path in filter(Path.is_file, paths):
            try:
                x = np.load(io.BytesIO(path.read_bytes()))["x"]
                break
            except _DAMAGED_ARCHIVE:
                log.warning(f"{path} is damaged, so new and stored runs may have different starts")
        if x is None or path != paths[0]:
            x = compute() if x is None else x
            with open_atomically(paths[0]) as stream:
                np.savez_compressed(stream, x=x)
        return cast(NDArray[Any], x)

    def save(self, record: Record, arrays: Arrays) -> Record:
        """Write a run's arrays and record, and return the record with the arrays' file name."""
        path = self.runs / f"{record.key}.json"
        replaced = list(self.runs.glob(f"{record.key}.*.npz")) if path.exists() else []
        if arrays:
            buffer = io.BytesIO()
            np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
            name = f"{record.key}.{_digest(buffer.getvalue())}.npz"
            write_atomically(self.runs / name, buffer.getvalue())
            record = record.model_copy(update={"arrays": name})
        write_atomically(path, record.encoded())
        for old in replaced:
            if old.name != record.arrays:
                old.unlink()
        return record


class ExportedStore(Store):
    """A compact store of runs that can be displayed but not reused.

    It has one line of JSON for each record and a subsampled trace for each run. It has solutions
    only where a figure needs them.
    """

    @cached_property
    def _records(self) -> dict[str, Record]:
        path, records = self.folder / EXPORTED_RECORDS, {}
        for number, line in enumerate(path.read_bytes().splitlines(), 1):
            try:
                record = Record.decoded(line, f"{path}, line {number}")
                records[record.key] = record
            except DamagedError as error:
                log.warning(f"{error}; skipping it")
        return records

    @cached_property
    def _traces(self) -> dict[str, NDArray[Any]]:
        """The trace of each run by its key, as a structured array with one field per column.

        Any other array of a run has the name `KEY.NAME`.
        """
        path = self.folder / EXPORTED_TRACES
        try:
            return dict(np.load(io.BytesIO(path.read_bytes())))
        except _DAMAGED_ARCHIVE:
            log.warning(f"{path} is damaged or missing; skipping it")
            return {}

    def record(self, key: str) -> Record | None:
        return self._records.get(key)

    def arrays(self, record: Record) -> Arrays | None:
        if (trace := self._traces.get(record.key)) is None:
            return None
        prefix = f"{record.key}."
        solutions = {
            k.removeprefix(prefix): v for k, v in self._traces.items() if k.startswith(prefix)
        }
        return {name: trace[name] for name in trace.dtype.names or ()} | solutions


def is_exported(folder: Path) -> bool:
    return (folder / EXPORTED_RECORDS).is_file()


class Outcome(NamedTuple):
    """A run's entry in the experiment's manifest, together with its stored record."""

    cell: Cell
    record: Record

    @property
    def tuning(self) -> Tuning | None:
        """The result of the run's tuning search. It is None for an untuned or unsuitable solver."""
        return None if self.record.objection else self.cell.tuning


@dataclass(frozen=True)
class Experiment:
    """The stored results of the runs that an experiment's config most recently requested."""

    store: Store
    manifest: Manifest
    outcomes: list[Outcome]
    hidden: Sequence[Outcome] = ()
    """The stored runs that a filter, such as `--solver`, has removed from `outcomes`."""

    @cached_property
    def changed_files(self) -> list[Path]:
        """The input files that were modified after the runs. Missing files are not included."""
        found = ((each, each.location.find(self.store.folder)) for each in self.manifest.sources)
        return [path.resolve() for each, path in found if path and _differs(path, each.sha256)]

    @property
    def change_warnings(self) -> list[str]:
        """A warning for each modified input file, to be shown with the experiment's results."""
        return [
            f"Warning: {as_text(path.name)} has changed since these runs; run the config again."
            for path in self.changed_files
        ]

    @property
    def every_outcome(self) -> list[Outcome]:
        """The runs that are shown and those that are hidden, in the order of the config."""
        places = {(cell.key, cell.problem): k for k, cell in enumerate(self.manifest.runs)}
        runs = [*self.outcomes, *self.hidden]
        return sorted(runs, key=lambda run: places[run.cell.key, run.cell.problem])

    @property
    def solvers(self) -> tuple[str, ...]:
        """The names of all the solvers in the experiment's config, even those not yet run."""
        return tuple(dict.fromkeys(cell.solver for cell in self.manifest.runs))

    @property
    def name(self) -> str:
        return self.manifest.name


def _differs(path: Path, digest: str) -> bool:
    try:
        return digest not in (file_hash(path), sha256(path))
    except OSError:  # an unreadable file, such as another user's, is assumed unchanged
        return False


def open_experiment(folder: Path) -> Experiment:
    """Read the manifest and the records in one experiment's folder."""
    store = ExportedStore(folder) if is_exported(folder) else Store(folder)
    manifest = Manifest.read(folder / MANIFEST)
    records = ((cell, store.record(cell.key)) for cell in manifest.runs)
    outcomes = [Outcome(cell, record) for cell, record in records if record]
    if len(outcomes) < len(manifest.runs):
        log.warning(f"{manifest.name}: only {len(outcomes)} of {len(manifest.runs)} runs are done")
    return Experiment(store, manifest, outcomes)


def experiment_folders(folder: Path) -> list[Path]:
    """Return the experiment folders in `folder`, or `folder` itself if it is an experiment."""
    folder = entry_named(folder.parent, folder.name)
    if (folder / MANIFEST).is_file():
        return [folder]
    return sorted(path.parent for path in folder.glob(f"*/{MANIFEST}"))


def open_results(folder: Path) -> list[Experiment]:
    """Read every experiment in a folder. Raise `NoResultsError` if none has a finished run."""
    experiments = []
    for each in experiment_folders(folder):
        try:
            experiments.append(open_experiment(each))
        except DamagedError as error:
            log.warning(f"{error}; skipping it. Running its config again restores it")
    if not any(experiment.outcomes for experiment in experiments):
        raise NoResultsError(f"there are no results in {folder}; try 'proxbench run quickstart'")
    return experiments


class NoResultsError(InputError):
    """The error raised when a results folder contains no finished run."""
