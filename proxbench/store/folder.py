"""An experiment's folder: experiment.json, and under runs/ a record and its arrays for each run."""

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
from proxbench.files import as_text, legal_name, supports_locks, write_whole, written_whole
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
    """Refuse a name that is not one folder directly under the results folder."""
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
        raise OptionError(("name",), f"'{REFERENCE}' is kept for the baselines of 'check'")


def entry_named(folder: Path, name: str, suffix: str = "") -> Path:
    """An experiment's folder or baseline. One stored under a name that Windows refuses stays."""
    as_given = folder / f"{name}{suffix}"
    return as_given if os.path.exists(as_given) else folder / f"{legal_name(name)}{suffix}"  # noqa: PTH110


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


class Store:
    """Every file is written whole. A record is written after its arrays, and names their hash."""

    def __init__(self, folder: Path, extends: Sequence[str] = ()) -> None:
        """`extends` names experiments beside this one, whose runs it takes over on request."""
        self.folder = folder
        self.runs = folder / "runs"
        self._bases = [Store(entry_named(folder.parent, name)) for name in extends]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer. The system frees the lock if the process dies."""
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
                Manifest.read(path)  # refuses to overwrite a newer release's results
            except DamagedError as error:
                log.warning(f"{error}; replacing it")
        write_whole(path, content)

    def record(self, key: str) -> Record | None:
        """The run's record; None if there is none, or with a warning if it is damaged."""
        try:
            return Record.read(self.runs / f"{key}.json")
        except FileNotFoundError:
            return None
        except DamagedError as error:
            log.warning(f"{error}; skipping it")
            return None

    def _content(self, record: Record) -> bytes | None:
        if record.arrays is None:
            return None
        path = self.runs / record.arrays
        content = path.read_bytes() if path.is_file() else b""
        if _digest(content) == record.arrays.split(".")[1]:
            return content
        log.warning(f"{path} is damaged or missing; skipping it")
        return None

    def arrays(self, record: Record) -> Arrays | None:
        """x and the trace, if the run has them and they are intact."""
        content = self._content(record)
        return None if content is None else dict(np.load(io.BytesIO(content)))

    def finished(self, key: str) -> Record | None:
        """The run's record, if both it and its arrays are intact."""
        record = self.record(key)
        return record if record and (not record.arrays or self._content(record)) else None

    def finished_anywhere(self, key: str) -> Record | None:
        """Here, or in an experiment that this one extends."""
        return next(filter(None, (store.finished(key) for store in (self, *self._bases))), None)

    def take_over(self, key: str) -> None:
        """Copy a run that only an extended experiment has, so that this folder stands alone."""
        if self._bases and not self.finished(key):
            for base in self._bases:
                if record := base.finished(key):
                    self.save(record, base.arrays(record) or {})
                    return

    def start(self, key: str, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """Return the start with this key. It is computed only if it has never been stored."""
        paths = [store.folder / STARTS / f"{key}.npz" for store in (self, *self._bases)]
        x = None
        for path in filter(Path.is_file, paths):
            try:
                x = np.load(io.BytesIO(path.read_bytes()))["x"]
                break
            except _DAMAGED_ARCHIVE:
                log.warning(f"{path} is damaged, so new runs may have another start than old ones")
        if x is None or path != paths[0]:
            x = compute() if x is None else x
            with written_whole(paths[0]) as stream:
                np.savez_compressed(stream, x=x)
        return cast(NDArray[Any], x)

    def save(self, record: Record, arrays: Arrays) -> Record:
        path = self.runs / f"{record.key}.json"
        replaced = list(self.runs.glob(f"{record.key}.*.npz")) if path.exists() else []
        if arrays:
            buffer = io.BytesIO()
            np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
            name = f"{record.key}.{_digest(buffer.getvalue())}.npz"
            write_whole(self.runs / name, buffer.getvalue())
            record = record.model_copy(update={"arrays": name})
        write_whole(path, record.encoded())
        for old in replaced:
            if old.name != record.arrays:
                old.unlink()
        return record


class ExportedStore(Store):
    """Runs that are kept only to be shown: a line for each record, and thinned traces with no x."""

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
        """By key, each as an array with a field for each of its columns."""
        path = self.folder / EXPORTED_TRACES
        try:
            return dict(np.load(io.BytesIO(path.read_bytes())))
        except _DAMAGED_ARCHIVE:
            log.warning(f"{path} is damaged or missing; skipping it")
            return {}

    def record(self, key: str) -> Record | None:
        return self._records.get(key)

    def arrays(self, record: Record) -> Arrays | None:
        trace = self._traces.get(record.key)
        return None if trace is None else {name: trace[name] for name in trace.dtype.names or ()}


def is_exported(folder: Path) -> bool:
    return (folder / EXPORTED_RECORDS).is_file()


class Outcome(NamedTuple):
    cell: Cell
    record: Record

    @property
    def tuning(self) -> Tuning | None:
        """The search behind the run. One for an unsuitable solver has found nothing."""
        return None if self.record.objection else self.cell.tuning


@dataclass(frozen=True)
class Experiment:
    """What a folder holds of the runs that its config last asked for."""

    store: Store
    manifest: Manifest
    outcomes: list[Outcome]
    hidden: Sequence[Outcome] = ()
    """Those that a filter has left out of `outcomes`."""

    @cached_property
    def changed_files(self) -> list[Path]:
        """Those that the runs read, and that now hold something else. An absent one is not."""
        found = ((each, each.location.find(self.store.folder)) for each in self.manifest.sources)
        return [path.resolve() for each, path in found if path and _differs(path, each.sha256)]

    @property
    def change_warnings(self) -> list[str]:
        """For anything that shows its numbers."""
        return [
            f"Warning: {as_text(path.name)} has changed since these runs; run the config again."
            for path in self.changed_files
        ]

    @property
    def every_outcome(self) -> list[Outcome]:
        return [*self.outcomes, *self.hidden]

    @property
    def solvers(self) -> tuple[str, ...]:
        """The names of all that its config asks for."""
        return tuple(dict.fromkeys(cell.solver for cell in self.manifest.runs))

    @property
    def name(self) -> str:
        return self.manifest.name


def _differs(path: Path, digest: str) -> bool:
    try:
        return digest not in (file_hash(path), sha256(path))
    except OSError:  # as for another user's file, of which nothing can be said
        return False


def open_experiment(folder: Path) -> Experiment:
    store = ExportedStore(folder) if is_exported(folder) else Store(folder)
    manifest = Manifest.read(folder / MANIFEST)
    records = ((cell, store.record(cell.key)) for cell in manifest.runs)
    outcomes = [Outcome(cell, record) for cell, record in records if record]
    if len(outcomes) < len(manifest.runs):
        log.warning(f"{manifest.name}: only {len(outcomes)} of {len(manifest.runs)} runs are done")
    return Experiment(store, manifest, outcomes)


def experiment_folders(folder: Path) -> list[Path]:
    """The experiments in a results folder, or the folder itself if it is one."""
    folder = entry_named(folder.parent, folder.name)
    if (folder / MANIFEST).is_file():
        return [folder]
    return sorted(path.parent for path in folder.glob(f"*/{MANIFEST}"))


def open_results(folder: Path) -> list[Experiment]:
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
    """A folder that holds no finished run."""
