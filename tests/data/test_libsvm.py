import bz2
import gzip
import lzma
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer, load_svmlight_file

from proxbench import InputError
from proxbench.data.cache import read_libsvm
from proxbench.data.catalog import CATALOG
from tests.support import write

CLEAN = "1 1:3 3:0.5\n-1\n-1 2:-2\n"
FORMS = {
    "indices from 0": "1 0:3 2:0.5\n-1\n-1 1:-2\n",
    "unsorted": "1 3:0.5 1:3\n-1\n-1 2:-2\n",
    "comments and query ids": "# é\n\n1 qid:3 1:3 3:0.5 # 4:1\n  \n-1 qid:a#x\n-1 2:-2\n#",
    "blanks": " 1\t1:3   3:0.5 \n-1\t\n-1\xa02:-2",
    "spellings": "+1.0 01:3. 3:+.5E0\n-1e0\n-1 2:-0.2e+1\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "joined files with marks": "\ufeff" + CLEAN.replace("\n-1\n", "\n\ufeff-1\n"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16, big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "latin-1 comment": ("# é\n" + CLEAN).encode("latin-1"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of utf-16": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("block", [4, 2**20])
@pytest.mark.parametrize("form", FORMS)
def test_equivalent_files_give_the_same_data(form, block, monkeypatch):
    monkeypatch.setattr("proxbench.data.blocks.BLOCK_BYTES", block)
    rows = read_libsvm(write("é data.txt", FORMS[form]))
    assert_array_equal(rows.matrix.toarray(), [[3, 0, 0.5], [0, 0, 0], [0, -2, 0]])
    assert_array_equal(rows.labels, [1, -1, -1])


def spellings():
    rng = np.random.default_rng(0)
    doubles = rng.integers(2**63 - 2**52, size=3000).view(np.float64).tolist()
    for value in [*doubles, *rng.normal(size=3000).tolist()]:
        yield from (repr(value), f"{value:.18e}", f"{value:.6g}", f"{value:.25g}")
    with localcontext(prec=800):  # at and near the midpoint of two adjacent doubles
        for value in (10.0 ** rng.uniform(-30, 30, 500)).tolist():
            middle = (Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2
            yield from (str(middle), f"{middle:.18e}", f"{middle:.17e}", f"{middle:.30e}")
    yield from [".5", "5.", "+1E-3", "0", "-0", "0.10000000000000001", "9007199254740993", "1e23"]
    yield from ["4.9e-324", "1e-999", "1.7976931348623157e308", "0." + "0" * 400 + "1e401", "1_0"]


def test_numbers_are_read_exactly_as_float_reads_them():
    texts = list(spellings())
    rows = read_libsvm(write("numbers", "".join(f"1 1:{text}\n" for text in texts)))
    assert rows.matrix.data.tobytes() == np.array([float(text) for text in texts]).tobytes()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 1:1 1:2", "index 1 appears twice"),
        ("1 2:1 1:1 2:1", "index 2 appears twice"),
        ("1 1:6.6e-0114:8.7", "two pairs run together"),
        ("1 1:", "has no value"),
        ("1 1:0,5", "decimal comma"),
        ("1 1:nan", "not finite"),
        ("1 1:-inf", "not finite"),
        ("1 1:1e999", "not finite"),
        ("nan 1:1", "not finite"),
        ("1 1:1.2.3", "not a number"),
        ("1 1:1e", "not a number"),
        ("1 -1:1", "not a whole number"),
        ("1 1.5:1", "not a whole number"),
        ("1 5", "has no colon"),
        ("1:1 2:1", "has no label"),
        ("1,2 1:1", "several labels"),
        ("label,a,b", "CSV table"),
        ("<!DOCTYPE html>", "HTML"),
        ("version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
        ("1\0 \01\0:\01", "binary file"),
        ("1 3000000000:1", "PROXBENCH_MAX_COLUMNS"),
        ("1 18446744073709551617:1", "PROXBENCH_MAX_COLUMNS"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_bad_line_is_reported_with_its_number_and_cause(cli, line, cause, end):
    write("bad.txt", end.join(["# first", "", "1 1:1", line, "-1 1:1"]))
    error = cli("data", "info", "bad.txt", status=2).err
    assert error.startswith("error: bad.txt, line 4: ")
    assert cause in error
    assert error.count("\n") == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"# nothing\n", "empty"),
        (b"1\n-1\n", "no index:value pairs"),
        *(
            pytest.param(module.compress(CLEAN.encode())[:-9], "cut off", id=module.__name__)
            for module in (gzip, bz2, lzma)
        ),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_bad_files(content, cause):
    with pytest.raises(InputError, match=rf"bad, line \d+: .*{cause}"):
        read_libsvm(write("bad", content))


def test_the_limit_on_indices_can_be_raised(monkeypatch):
    path = write("wide", "1 100000001:1\n")
    with pytest.raises(InputError, match="limit of 100,000,000"):
        read_libsvm(path)
    monkeypatch.setenv("PROXBENCH_MAX_COLUMNS", "2e8")
    assert read_libsvm(path).matrix.shape == (1, 100_000_001)


@pytest.mark.parametrize(
    "name", ["colon-cancer", "w8a", "heart_scale", "news20.multiclass", "leu", "ijcnn1"]
)
def test_real_files_match_scikit_learn_and_the_catalog(need, name):
    need(name, with_test=False)
    entry = CATALOG[name]
    matrix, labels = load_svmlight_file(str(entry.train.find()))
    for _ in ("parsed", "cached"):
        rows = read_libsvm(entry.train.find())
        assert rows.matrix.shape == matrix.shape == (entry.train.rows, entry.train.columns)
        assert (rows.matrix != matrix).nnz == 0
        assert rows.matrix.nnz == entry.nonzeros
        assert_array_equal(rows.labels, labels)


def test_the_bundled_data_match_scikit_learn():
    rows = read_libsvm(CATALOG["wdbc"].train.find())
    A, benign = load_breast_cancer(return_X_y=True)
    assert_array_equal(rows.matrix.toarray(), A)
    assert_array_equal(rows.labels, 1 - 2 * benign)
    assert rows.matrix.nnz == CATALOG["wdbc"].nonzeros
