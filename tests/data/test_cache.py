import os

import pytest

from proxbench.data import cache
from proxbench.files import cache_folder, sha256
from tests.support import write

TEXT = "1 1:2.5 7:1\n-1 3:4\n" * 10_001


def test_a_second_read_parses_nothing(monkeypatch):
    first = cache.read_libsvm(write("big", TEXT))
    monkeypatch.delattr(cache, "parse_libsvm")
    second = cache.read_libsvm(write("copy", TEXT))
    assert (first.matrix != second.matrix).nnz == 0
    assert (first.labels == second.labels).all()
    assert (first.lines == second.lines).all()


def test_a_change_that_keeps_the_size_and_time_is_seen():
    path = write("big", TEXT)
    before = path.stat()
    cache.read_libsvm(path)
    os.utime(write("big", TEXT.replace("2.5", "3.5")), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert cache.read_libsvm(path).matrix[0, 0] == 3.5


def test_a_remembered_hash_is_dropped_when_the_file_changes(monkeypatch):
    monkeypatch.setattr("proxbench.files.time.time", lambda: 1e12)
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
