"""The catalog of named data sets, and the folders that are searched for their files."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from proxbench.caches import cache_root
from proxbench.errors import InputError, unknown
from proxbench.files import PACKAGE, expanded

_ARCHIVES = (".bz2", ".gz", ".xz")


@dataclass(frozen=True)
class File:
    """A data file in the catalog, usually one that is downloaded from the LIBSVM site."""

    names: tuple[str, ...]
    """The names that the file may have on the site, in the order in which they are tried."""
    rows: int
    columns: int | None = None
    """The number of columns, or None for a test file, which may not use the last columns."""
    sha256: str | None = None
    """The file's hash. If no hash could be confirmed, only the matrix's shape is checked."""
    folder: str = "binary"
    """The folder of the LIBSVM site that holds the file."""
    script: str | None = None
    """The script that builds the file, if the file cannot be downloaded."""
    on_site: bool = True
    """A flag that is False if the file can be neither downloaded nor built."""

    def find(self) -> Path | None:
        """Return the first local copy of the file, compressed or not, or None if there is none."""
        first = Path(self.names[0])
        stem = first.stem if first.suffix in _ARCHIVES else first.name
        names = [*self.names, stem, *(stem + suffix for suffix in _ARCHIVES)]
        paths = (folder / name for folder in search_folders() for name in names)
        return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


@dataclass(frozen=True)
class Entry:
    """A named data set: its files, its number of non-zeros and the credit to its creators."""

    train: File
    nonzeros: int
    credit: str
    test: File | None = None
    recipe: dict[str, Any] = field(default_factory=dict)
    """The transforms that are part of the data set's definition, by their config keys."""


def _user_folder() -> Path:
    return cache_root() / "datasets"


def search_folders() -> list[Path]:
    """Return the folders that may hold a named data set, in search order."""
    given = os.environ.get("PROXBENCH_DATA")
    first = [expanded(given)] if given else []
    return [*first, Path("datasets"), _user_folder(), PACKAGE / "data" / "bundled"]


def download_folder() -> Path:
    """Return the folder for downloads: ./datasets if it is writable, or else the user's cache.

    Files are never downloaded into $PROXBENCH_DATA.
    """
    local = Path("datasets")
    return local.absolute() if local.is_dir() and os.access(local, os.W_OK) else _user_folder()


_NEWS20_MULTICLASS = Entry(
    File(("news20.bz2",), 15_935, 62_061, folder="multiclass"), 1_272_569, "Lang 1995"
)

CATALOG = {
    "wdbc": Entry(
        File(("wdbc.libsvm",), 569, 30),
        16_992,
        "UCI Breast Cancer Wisconsin (Diagnostic); Wolberg, Street and Mangasarian; CC BY 4.0",
    ),
    "colon-cancer": Entry(
        File(
            ("colon-cancer.bz2",),
            62,
            2_000,
            "724d7291efb9a833b8407442a27f70f64beeb86c107d7b3ce98e8c48fe878867",
        ),
        124_000,
        "Alon et al. 1999",
    ),
    "a9a": Entry(
        File(
            ("a9a",),
            32_561,
            123,
            "f5d5ffd8d865ff41328e7ee043e4b020816914ff6843ff15b98905ddbedce906",
        ),
        451_592,
        "UCI Adult; Becker and Kohavi; CC BY 4.0",
        File(
            ("a9a.t",),
            16_281,
            sha256="1f448a153f0320399a7e40836eb207655b0bde0f21fc941cc472193daa9f5de9",
        ),
    ),
    "w8a": Entry(
        File(
            ("w8a",),
            49_749,
            300,
            "6a9fa8fd5f524303240a5db07d4b3d4a51e8b7b4b20a914105d8e3e8c81640f2",
        ),
        579_586,
        "Platt 1998",
        File(("w8a.t",), 14_951),
    ),
    "mushrooms": Entry(
        File(
            ("mushrooms",),
            8_124,
            112,
            "f39a4eb628dc61a7d43760815b061c9e497aa728ce1ad8bde57a09ef6043b538",
        ),
        170_604,
        "UCI Mushroom; Schlimmer; CC BY 4.0",
    ),
    "heart_scale": Entry(File(("heart_scale",), 270, 13), 3_378, "Statlog Heart"),
    "housing_scale": Entry(
        File(("housing_scale",), 506, 13, folder="regression"), 6_578, "Harrison and Rubinfeld 1978"
    ),
    "bodyfat_scale": Entry(
        File(("bodyfat_scale",), 252, 14, folder="regression"),
        3_528,
        "Penrose, Nelson and Fisher 1985",
    ),
    "leu": Entry(File(("leu.bz2",), 38, 7_129), 270_902, "Golub et al. 1999"),
    "ijcnn1": Entry(
        File(("ijcnn1.bz2",), 49_990, 22),
        649_870,
        "Prokhorov 2001",
        File(("ijcnn1.t.bz2",), 91_701),
    ),
    "news20.multiclass": _NEWS20_MULTICLASS,
    "news20-tfidf": replace(
        _NEWS20_MULTICLASS, recipe={"positive": tuple(range(1, 11)), "tfidf": True}
    ),
    "imdb-bigram": Entry(
        File(("imdb-bigram",), 25_000, 1_520_266, script="scripts/build_imdb_bigram.py"),
        8_689_547,
        "Maas et al. 2011",
    ),
    "rcv1": Entry(
        File(("rcv1_train.binary.bz2",), 20_242, 47_236),
        1_498_952,
        "Lewis et al. 2004",
        File(("rcv1_test.binary.bz2",), 677_399),
    ),
    "rcv1-other": Entry(
        File(("rcv1-other.bz2",), 20_242, 47_236, on_site=False),
        1_520_304,
        "Other documents of rcv1's corpus; Lewis et al. 2004",
    ),
    "news20": Entry(File(("news20.binary.bz2",), 19_996, 1_355_191), 9_097_916, "Lang 1995"),
    "real-sim": Entry(File(("real-sim.bz2",), 72_309, 20_958), 3_709_083, "McCallum"),
    "gisette": Entry(
        File(("gisette_scale.bz2",), 6_000, 5_000),
        29_729_997,
        "Guyon et al. 2004; CC BY 4.0",
        File(("gisette_scale.t.bz2",), 1_000),
    ),
    "epsilon": Entry(
        File(("epsilon_normalized.xz", "epsilon_normalized.bz2"), 400_000, 2_000),
        800_000_000,
        "PASCAL challenge 2008",
        File(("epsilon_normalized.t.xz", "epsilon_normalized.t.bz2"), 100_000),
    ),
}


def entry_named(name: str) -> Entry:
    """Return the catalog entry of a data set, or raise `InputError` if the name is unknown."""
    if name not in CATALOG:
        raise InputError(unknown("data set", name, CATALOG))
    return CATALOG[name]
