"""A mutation fuzzer for the data readers and the config loader, with numba's bounds checks on.

Usage: fuzz.py reader|table|arrays|targets|config [SECONDS] [SEED]

Bad input may be rejected only with an InputError. In addition, the compiled LIBSVM reader must
agree with the slow line parser, and reading a table with pandas must agree with reading it cell by
cell. One input is saved for each kind of failure, and the exit status is 1 if there was any
failure.
"""

import os
import sys
import tempfile

# Use an empty cache, because numba's cache does not record whether a kernel checks its bounds.
_CACHE = tempfile.TemporaryDirectory()
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=_CACHE.name, XDG_CACHE_HOME=_CACHE.name)

import bz2
import codecs
import gzip
import io
import logging
import lzma
import random
import re
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mmwrite, savemat

from proxbench.config.document import shipped_configs
from proxbench.config.loading import load_plan
from proxbench.data import blocks
from proxbench.data.dataset import Keys, Reading, Samples
from proxbench.data.formats import read_samples
from proxbench.data.libsvm import parse_libsvm, parse_line
from proxbench.data.tables import parsing
from proxbench.data.tables.parsing import by_pandas
from proxbench.data.target_file import with_targets_from
from proxbench.errors import InputError

SLOW_SECONDS = 20

DATA = [
    b"1 1:1 3:2.5\n-1 2:1e-3\n",
    b"# c\r\n+1 qid:3 0:.5 7:5. # d\r\n-1\r\n",
    b"2\t10:0.10000000000000001 4:-1.7976931348623157E308\r1 1:4.9e-324",
    b"1 1:1 2:1 3:1 4:1 5:1\n1\n1\n1\n0 1:9007199254740993 2:123456789012345678901234567890\n",
]
DATA_WORDS = (
    b": . e E - + # qid: 0 9 1e308 1e-330 99999999 100000001 nan , _ 00000000000 1:1".split()
)
CONFIG_WORDS = [
    *b"[ ] { } , : - &a *a << ? | > ! !!str ' \" ~ true null 0 -1 1e999 1e-999 .nan".split(),
    *b"0.5 [] {} 99999999999999999999".split(),
    *b"\\0 \\ud800 ../x extends: plugin: problems: name: path: test:".split(),
    *b"groups: count: l2: fused: table: plots: seed: trials: positive: options: --- %YAML".split(),
]
PACKERS: list[Callable[[bytes], bytes]] = [
    *[bytes] * 30,
    gzip.compress,
    bz2.compress,
    lzma.compress,
]
BLANKS = [b" ", b"\n", b"\r", b"\t", b"\n  ", b"\0", b"\xef\xbb\xbf", b"\xc2\xa0", b"\xff", b"\x1a"]


def mutated(rng: random.Random, samples: list[bytes], words: list[bytes]) -> bytes:
    """Return one of the `samples` with a few random edits, some of which insert the `words`."""
    text = rng.choice(samples)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 2, rng.randrange(30)])
        if rng.random() < 0.5 and (tokens := list(re.finditer(rb"[\w.-]+", text))):
            start, end = rng.choice(tokens).span()
        other = rng.choice(samples)
        piece = other[(at := rng.randrange(len(other))) : at + rng.randrange(60)]
        word, number = rng.choice(words), repr(rng.lognormvariate(0, 20)).encode()
        options = [word, word, word * rng.randrange(40), rng.choice(BLANKS), rng.randbytes(1)]
        options += [b"", piece, number, rng.choice(re.findall(rb"\w+", other))]
        text = text[:start] + rng.choice(options) + text[end:]
    return text


def fuzz_reader(rng: random.Random, path: Path) -> None:
    text = mutated(rng, DATA, DATA_WORDS)
    packed = rng.choice(PACKERS)(text)
    damaged = packed != text and rng.random() < 0.5
    path.write_bytes(mutated(rng, [packed], DATA_WORDS) if damaged else packed)
    blocks.BLOCK_BYTES = rng.choice([4, 7, 64, 2**20])
    if damaged or text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        parse_libsvm(path)
        return
    try:
        lines = text.removeprefix(codecs.BOM_UTF8).splitlines()
        expected = [row for line in lines if (row := parse_line(line))]
    except InputError:
        expected = []
    try:
        matrix, labels, _, base = parse_libsvm(path)
    except InputError:
        assert not any(entries for _, entries in expected), "a valid file was rejected"
        raise
    assert list(labels) == [label for label, _ in expected], "the labels differ"
    pairs = [pair for _, entries in expected for pair in sorted(entries.items())]
    assert list(zip(matrix.indices + base, matrix.data, strict=True)) == pairs, "the entries differ"


TABLES = [
    b"y,dose,age\n1,0.5,3\n0,1.25,-2\n1,4,1e-3\n",
    b"Title;;\r\n;;\r\nx;Outcome;z\r\n0,5;yes;3\r\n1,234;No ;-2,5E3\r\n;;\r\n",
    b'"","x","y"\n"1",0.10000000000000001,TRUE\n"2","7",FALSE\n',
    b"1\t0.5\t3\n0\t1.25\t-2\n1\t9007199254740993\t.5",
    b"# y  u v\n 1  0.5 3\n 0 1.25 -2 \n 1 ? 1e-3\n",
    b'"y" "a b" "c"\n"1" + 0.5 "p q"\n"2" - NA r\n"3" + 2 r\n',
    b"u,c,y\n#1,a; b,0\n#2,2,1\n#3,,1\n#4,2,0\n",
]
TABLE_WORDS = [*b', ; | " "" . e E - + # NA ? inf true 0 9 1,234 1.234 1e308 y \' _'.split(), b"\t"]


def fuzz_table(rng: random.Random, path: Path) -> None:
    path.write_bytes(mutated(rng, TABLES, TABLE_WORDS))
    blocks.BLOCK_BYTES, parsing.BLOCK_BYTES = rng.choice([(32, 64), (2**20, 2**23)])
    keys = rng.choice([Keys(), Keys(), Keys(target=0), Keys(target=1, drop=(0,), decimal="comma")])
    keys = keys._replace(missing=rng.choice([None, "drop"]))
    keys = keys._replace(categories=rng.choice([(), (), "all", (2,)]))
    outcomes: list[object] = []
    parsing.BLOCK_LINES = 1
    for fast_parser in (by_pandas, lambda *_: None):
        vars(parsing)["by_pandas"] = fast_parser
        try:
            samples = read_samples(path, keys)
        except InputError as error:
            outcomes.append(str(error))
            continue
        matrix = sparse.csr_array(samples.matrix).toarray()
        assert np.isfinite(matrix).all() and np.isfinite(samples.labels).all(), "a cell was lost"
        outcomes.append(
            (matrix.tolist(), samples.labels.tolist(), str(samples.lines), samples.words)
        )
    assert outcomes[0] == outcomes[1], "the two parsers differ"
    if isinstance(outcomes[0], str):
        raise InputError(outcomes[0])


def _array_files() -> list[bytes]:
    variables, files = {"A": np.eye(4, 3), "b": np.arange(4) % 2}, []
    savers: list[Callable[[io.BytesIO], None]] = [
        lambda file: np.savez(file, A=variables["A"], b=variables["b"]),
        lambda file: savemat(file, variables | {"A": sparse.eye_array(4)}),
        lambda file: savemat(file, variables, do_compression=True),
        lambda file: savemat(file, variables | {"A": sparse.eye_array(4)}, do_compression=True),
        lambda file: savemat(file, {"d": {"x": sparse.eye_array(4), "y": words}, "note": "mine"}),
        lambda file: savemat(file, {"d": {"e": variables}, "y": np.ones(4, object)}),
        lambda file: np.save(file, variables["A"]),
        lambda file: sparse.save_npz(file, sparse.eye_array(4, format="csr"), compressed=False),
        lambda file: mmwrite(file, sparse.eye_array(4, 3)),
        lambda file: mmwrite(file, variables["A"]),
        lambda file: mmwrite(file, np.eye(3, dtype=int), symmetry="symmetric"),
    ]
    words = np.array(["yes", "no", "no", "yes"], object)
    for save in savers:
        save(file := io.BytesIO())
        files.append(file.getvalue())
    return files


ARRAY_FILES = _array_files()


def fuzz_arrays(rng: random.Random, path: Path) -> None:
    path.write_bytes(mutated(rng, ARRAY_FILES, [b"\0", b"\xff", b"\1", b"9"]))
    read_samples(path, rng.choice([Keys(), Keys(target=0), Keys(target=-1, missing="drop")]))


TARGET_FILES = [
    b"y\n1\n0\n1\n",
    b"1.5 2 NA",
    b",y\n0,a\n1,b c\n2,a\n",
    b'"x"\n"1" +\n"2" -\n"3" +\n',
]


def fuzz_targets(rng: random.Random, path: Path) -> None:
    path.write_bytes(mutated(rng, TARGET_FILES, TABLE_WORDS))
    samples = Samples("matrix", np.eye(3), np.zeros(3), reading=Reading(Keys(), ""))
    samples = with_targets_from(path, samples, Keys(missing=rng.choice([None, "drop"])))
    assert np.isfinite(samples.labels).all(), "a target was lost"
    assert len(samples.labels) == len(samples.matrix), "the rows differ"


CONFIGS = [path.read_bytes() for path in shipped_configs().values()]
CONFIGS.append(
    b"extends: quickstart\npenalty: {group: {weight: 1, groups: [[0, 1]]}}\nsolvers: [irpn]"
)
CONFIGS.append(b"data: {path: a, test: b, positive: [1]}\nsolvers: [plugin: a.py:B]\nname: n")


def fuzz_config(rng: random.Random, path: Path) -> None:
    path.write_bytes(mutated(rng, CONFIGS, CONFIG_WORDS))
    plan = load_plan(path)
    (plan.name + plan.description).encode()
    for run in plan.runs[:3]:
        run.cell(run.key("", ())).model_dump_json()
        run.problem.data.is_local(run.problem.folder)


TARGETS = {"reader": fuzz_reader, "table": fuzz_table, "arrays": fuzz_arrays}
TARGETS |= {"targets": fuzz_targets, "config": fuzz_config}


def main(target: str, seconds: str = "600", seed: str = "0") -> None:
    attempt, rng = TARGETS[target], random.Random(seed)
    logging.disable()
    folder, counts = Path(tempfile.mkdtemp(prefix="proxbench-fuzz-")), Counter[str]()
    path, end = folder / "input", time.monotonic() + float(seconds)
    while (started := time.monotonic()) < end:
        try:
            attempt(rng, path)
            outcome = "accepted"
        except InputError:
            outcome = "rejected"
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            outcome = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
        if counts["accepted"] and time.monotonic() - started > SLOW_SECONDS:
            outcome = "slow"
        if outcome not in ("accepted", "rejected", *counts):
            print(f"{outcome}: {path.rename(folder / f'finding-{len(counts)}')}", flush=True)
        counts[outcome] += 1
    print(f"{counts.total():,} inputs: {dict(counts)}")
    sys.exit(bool(counts.keys() - {"accepted", "rejected"}))


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    main(*sys.argv[1:])
