import os
import re

import pytest

from proxbench.caches import keep_latest_kernels
from proxbench.data import cache
from proxbench.files import cache_folder
from proxbench.fingerprints import sha256
from tests.support import write

TEXT = "1 1:2.5 7:1\n-1 3:4\n" * 10_001


def test_a_second_read_parses_nothing(monkeypatch):
    first = cache.read_libsvm(write("big", TEXT))
    monkeypatch.delattr(cache, "parse_libsvm")
    second = cache.read_libsvm(write("copy", TEXT))
    assert (first.matrix != second.matrix).nnz == 0
    assert (first.labels == second.labels).all()
    assert (first.lines == second.lines).all()


def test_a_change_that_keeps_the_size_and_mtime_is_detected():
    path = write("big", TEXT)
    before = path.stat()
    cache.read_libsvm(path)
    os.utime(write("big", TEXT.replace("2.5", "3.5")), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert cache.read_libsvm(path).matrix[0, 0] == 3.5


def test_a_remembered_hash_is_dropped_when_the_file_changes(monkeypatch):
    monkeypatch.setattr("proxbench.fingerprints.time.time", lambda: 1e12)
    path = write("big", b"a" * 2**23)
    first = sha256(path)
    assert sha256(path) == first == next(cache_folder("hashes").iterdir()).read_text()
    os.utime(write("big", b"b" * 2**23), (0, 0))
    assert sha256(path) != first


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[:8000], lambda b: b[:-3], lambda b: b[:-99] + b"\xff" + b[-98:]],
)
def test_a_damaged_entry_is_parsed_again(damage):
    first = cache.read_libsvm(write("big", TEXT))
    (entry,) = cache_folder("parsed").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (cache.read_libsvm(write("big", TEXT)).matrix != first.matrix).nnz == 0


def test_a_large_entry_is_announced_and_replaces_an_outdated_entry(cli, monkeypatch):
    write("big", TEXT)
    assert cli("data", "info", "big").err == ""
    (old,) = cache_folder("parsed").iterdir()
    monkeypatch.setattr(cache, "ANNOUNCED_FROM", 1000)
    monkeypatch.setattr(cache, "source_hash", lambda *_: "newer")
    stderr = cli("data", "info", "big").err
    (new,) = cache_folder("parsed").iterdir()
    assert new != old
    assert f"Keeping {new.stat().st_size / 1e3:.0f} kB in {new.parent}" in stderr


def test_the_cache_is_listed_and_clearing_it_keeps_downloads(cli):
    write(cache_folder("parsed") / "a.npz", bytes(2_500_000))
    write(cache_folder("kernels") / "version/a.nbc", bytes(500_000))
    download = write(cache_folder("datasets") / "a9a", bytes(4000))
    assert re.search(r"parsed +2.5 MB.*kernels +500 kB.*3.0 MB in", cli("cache").out, re.S)
    assert "did you mean 'parsed'" in cli("cache", "clear", "kernels", "parse", status=2).err
    assert "Freed 3.0 MB" in cli("cache", "clear").out
    assert download.exists()
    assert "Freed 4 kB" in cli("cache", "clear", "datasets").out


def test_only_the_most_recently_used_kernels_are_kept():
    folders = [cache_folder("kernels") / name for name in "abcde"]
    for age, folder in enumerate(folders):
        write(folder / "kernel.nbc", "")
        os.utime(folder, (1000 - age, 1000 - age))
    keep_latest_kernels(folders[-1])
    assert sorted(path.name for path in cache_folder("kernels").iterdir()) == ["a", "b", "e"]
