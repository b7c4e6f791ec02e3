"""The archive that `proxbench export` writes, from which others can show, rerun and check results.

It holds the exported records, the configs with their plugins, the software versions and a README.
It holds no data set, and nothing that identifies the author's machine.
"""

import os
import shlex
import sys
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from proxbench.config.document import extended_configs, read_document, shipped_configs
from proxbench.config.loading import load_plan
from proxbench.console import log
from proxbench.errors import InputError
from proxbench.files import legal_name, open_atomically
from proxbench.fingerprints import sha256
from proxbench.store.export import ABSOLUTE_PATH, exported_files, without_folders
from proxbench.store.folder import Experiment, is_exported
from proxbench.store.records import numerical_source

README = """\
# Results of {names}

This archive was written by proxbench{commit}. `versions.txt` lists the software that produced the
results. Install proxbench, and give the following commands in this folder.

## Show the stored results

```sh
proxbench table results
proxbench plot results
proxbench report results
```

## Data

The archive contains no data set. {data}

## Rerun and check

{rerun}
"""

RERUN = """\
The last command compares the new statuses, counts and objectives with the stored ones. It does not
compare times. The configs run their plugins as code, so read those files first.

```sh
{commands}
proxbench check rerun --against results
```"""


@dataclass
class _Inputs:
    """The files that some experiments were run from."""

    configs: dict[str, Path] = field(default_factory=dict)
    """The config of each experiment that has one, by the experiment's name."""
    bases: list[Path] = field(default_factory=list)
    """The user's configs that those configs extend."""
    code: list[Path] = field(default_factory=list)
    """The plugins and scripts, and the other small files that the configs name."""
    data: list[Path] = field(default_factory=list)
    named_sets: dict[str, Path] = field(default_factory=dict)
    """The files of the named data sets, by name."""


def write_archive(experiments: list[Experiment], out: Path) -> None:
    """Write the archive of some experiments to the zip file `out`."""
    inputs = _inputs_of(experiments)
    places = _places_of(inputs)
    files = {
        f"results/{legal_name(each.name)}/{name}": content
        for each in experiments
        for name, content in exported_files(each).items()
    }
    files["versions.txt"] = _versions(experiments).encode()
    files["README.md"] = _readme(experiments, inputs, places).encode()
    for path in dict.fromkeys([*inputs.configs.values(), *inputs.bases, *inputs.code]):
        if places[path] in files:
            raise InputError(f"the archive needs the name {places[path]} itself, so rename {path}")
        is_config = path not in inputs.code
        files[places[path]] = _relocated(path, places) if is_config else _checked(path)
    executable = {places[path] for path in inputs.code if os.access(path, os.X_OK)}
    with open_atomically(out) as stream, ZipFile(stream, "w") as archive:
        for name, content in files.items():
            entry = ZipInfo(name)  # it has a fixed date, so equal results give equal archives
            entry.external_attr = (0o100755 if name in executable else 0o100644) << 16
            archive.writestr(entry, content, ZIP_DEFLATED)


def _config_of(experiment: Experiment) -> Path | None:
    """Return the config of an experiment, after checking that it still describes the results."""
    manifest, name = experiment.manifest, experiment.name
    if not manifest.config:  # the config was a dict, or the records are themselves an export
        return shipped_configs().get(name) if is_exported(experiment.store.folder) else None
    if not (config := manifest.config.find(experiment.store.folder)):
        raise InputError(f"{name}: its config was not found, so it cannot be archived")
    if len(experiment.outcomes) < len(manifest.runs):
        raise InputError(f"{name} is unfinished; run all of its config first")
    if changed := experiment.changed_files:
        raise InputError(f"{name}: {changed[0]} has changed since the runs; run the config again")
    return _normalised(config)


def _inputs_of(experiments: list[Experiment]) -> _Inputs:
    inputs, shipped = _Inputs(), _shipped_paths()
    for experiment in experiments:
        if not (config := _config_of(experiment)):
            continue
        plan, manifest = load_plan(config), experiment.manifest
        if any(run.provenance.source_hash != numerical_source() for _, run in experiment.outcomes):
            log.warning(
                f"{plan.name} was run by another version of proxbench, so a rerun may differ"
            )
        elif manifest.config and manifest.plan_hash != plan.fingerprint():
            raise InputError(f"{config} has changed since the runs; run the config again")
        inputs.configs[experiment.name] = _normalised(config)
        bases = map(_normalised, extended_configs(read_document(config), config))
        inputs.bases += [base for base in bases if base not in shipped]
        problems = dict.fromkeys(problem for run in plan.runs for problem in run.problems)
        parts = [
            *problems,
            *(each for run in plan.runs for each in (run.start, run.solver_spec.plugin)),
        ]
        code = dict.fromkeys(path for part in parts if part for path in part.sources)
        inputs.code += [
            _normalised(path) for path in code if not _is_installed_program(path, config)
        ]
        for file in (file for each in problems for file in each.data.files(each.folder).values()):
            if isinstance(file, Path):
                inputs.data.append(_normalised(file))
            elif found := file.find():
                inputs.named_sets[found.name] = found
    return inputs


def _normalised(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _shipped_paths() -> set[Path]:
    return set(map(_normalised, shipped_configs().values()))


def _is_installed_program(path: Path, config: Path) -> bool:
    """Return whether a file that a command names is an interpreter, and not the user's own code."""
    is_binary = os.access(path, os.X_OK) and b"\0" in path.read_bytes()[:1024]
    is_beside = path.resolve().is_relative_to(config.parent) and not path.is_relative_to(sys.prefix)
    return is_binary and not is_beside


def _spellings(folder: Path) -> list[str]:
    """Return the ways in which a config can name a folder without using a relative path."""
    home = Path.home()
    from_home = [Path("~", folder.relative_to(home))] if folder.is_relative_to(home) else []
    return [f"{each.as_posix()}/" for each in (folder, *from_home)]


def _places_of(inputs: _Inputs) -> dict[Path, str]:
    """Return the path of each file inside the archive.

    Files keep their relative positions, so that relative paths in the configs remain valid. A
    folder that a config names by an absolute path moves into `external`.
    """
    shipped = _shipped_paths()
    configs = [*inputs.configs.values(), *inputs.bases]
    text = "".join(path.read_text("utf-8") for path in configs)
    files = [path for path in (*configs, *inputs.code, *inputs.data) if path not in shipped]
    own_folders = {path.parent for path in inputs.configs.values()}
    external = [
        folder
        for folder in dict.fromkeys(path.parent for path in files)
        if folder not in own_folders and any(each in text for each in _spellings(folder))
    ]
    local = [path for path in files if path.parent not in external]
    root = Path(os.path.commonpath([path.parent for path in local])) if local else Path()
    if local and root in Path.home().parents and any(Path.home() in path.parents for path in local):
        raise InputError(
            f"the configs and their files share only the folder {root}, so the archive's folders "
            "would show your user name. Move the files into one folder, and run the configs again"
        )
    places = {path: f"configs/{path.name}" for path in configs if path in shipped}
    places |= {path: path.relative_to(root).as_posix() for path in local}
    for path in set(files) - set(local):
        places[path] = f"external/{external.index(path.parent) + 1}/{path.name}"
    return places


def _relocated(config: Path, places: dict[Path, str]) -> bytes:
    """Return a config in which each absolute path is replaced by one inside the archive."""
    text = config.read_text("utf-8")
    for path in sorted(places, key=lambda each: -len(each.parts)):
        folder = os.path.relpath(Path(places[path]).parent, Path(places[config]).parent)
        for spelling in _spellings(path.parent):
            text = text.replace(spelling + path.name, Path(folder, path.name).as_posix())
    for found in set(ABSOLUTE_PATH.findall(text)):  # what remains are programs, or comments
        if os.path.lexists(found):
            text = text.replace(found, without_folders(found))
    return text.encode()


def _checked(path: Path) -> bytes:
    """Return the contents of a plugin or script, unless it names a path on this machine."""
    content = path.read_bytes()
    lines = [] if b"\0" in content else content.decode(errors="replace").splitlines()
    for number, line in enumerate(lines, 1):
        found = [Path(each) for each in ABSOLUTE_PATH.findall(line) if not each.startswith("/dev/")]
        tops = [Path(*each.parts[:2]) for each in found if each.is_absolute()]
        if not line.startswith("#!") and any(map(Path.exists, tops)):
            raise InputError(
                f"{path}, line {number}: the archive must hold no absolute path. Use a path that "
                "is relative to the file, list it under 'depends', and run the config again"
            )
    return content


def _versions(experiments: list[Experiment]) -> str:
    """Return a line for each version of a library that a run used, in the form that pip reads."""
    lines: dict[str, None] = {}
    for cell, record in (run for each in experiments for run in each.outcomes):
        for name, version in record.provenance.versions.items():
            is_for_pip = name not in ("python", "proxbench")
            lines[f"{name}=={version}" if is_for_pip else f"# {name} {version}"] = None
        if cell.peer:
            lines[f"# {record.settings.get('code', cell.solver)}"] = None
    return "".join(f"{line}\n" for line in lines)


def _readme(experiments: list[Experiment], inputs: _Inputs, places: dict[Path, str]) -> str:
    records = [record for each in experiments for _, record in each.outcomes]
    commits = sorted({record.provenance.commit or "" for record in records} - {""})
    rows = [
        f"- Put your copy at `{places[path]}`: {sha256(path)}"
        for path in dict.fromkeys(inputs.data)
    ]
    rows += [
        f"- proxbench obtains `{name}` itself: {sha256(path)}"
        for name, path in inputs.named_sets.items()
    ]
    data = "\n\n".join(["A rerun needs these files, whose SHA-256 hashes follow.", "\n".join(rows)])
    runs = [
        f"proxbench run {shlex.quote(places[path])} --out rerun" for path in inputs.configs.values()
    ]
    rerun = [RERUN.format(commands="\n".join(runs))] if runs else []
    for name in (each.name for each in experiments if each.name not in inputs.configs):
        rerun.append(f"{name} had no config file, so it cannot be rerun from this archive.")
    return README.format(
        names=", ".join(each.name for each in experiments),
        commit=f", at commit {' and '.join(commits)}" if commits else "",
        data=data if rows else "Each record has the hash of its data, under `provenance`.",
        rerun="\n\n".join(rerun),
    )
