"""Tests of the index of shipped configs, and of how `proxbench list` shows it."""

import re

import pytest

from proxbench.config.document import shipped_configs
from proxbench.config.index import About, config_index
from proxbench.config.loading import load_plan
from proxbench.data.catalog import CATALOG
from proxbench.solvers import SOLVERS
from tests.support import TINY, write

ENTRIES = {entry.name: entry for paper in config_index().values() for entry in paper}


def test_every_config_is_indexed_with_a_time_or_names_its_replacement():
    for name in shipped_configs().keys() - ENTRIES.keys():
        superseded_by = re.match(
            r"# Superseded by (.*)\.\n", shipped_configs()[name].read_text("utf-8")
        )
        assert set(superseded_by[1].split(" and ")) <= ENTRIES.keys()
    assert all({"part", "minutes"} <= each.about.model_fields_set for each in ENTRIES.values())


@pytest.mark.parametrize("name", ENTRIES)
def test_an_index_entry_names_the_data_that_its_runs_read(name, monkeypatch):
    for kind in SOLVERS.values():
        monkeypatch.setattr(kind, "check_installed", lambda: None)
        monkeypatch.setattr(kind, "library_version", lambda: "1")
    entry = ENTRIES[name]
    runs = load_plan(entry.path).runs
    sources = [problem.data.settings() for run in runs for problem in run.problems]
    read = {word for word in re.findall(r"[\w.-]+", str(sources)) if word in CATALOG}
    assert set(entry.data) == read


def test_a_description_that_names_a_table_or_a_figure_agrees():
    for entry in ENTRIES.values():
        if named := re.match(r"(Table|Figure) \d", entry.description):
            assert entry.about.part == named[0], entry.name


def test_list_has_them_by_paper_and_in_its_order(cli):
    out = cli("list").out
    order = ["IRPN: ", "colon-cancer ", "colon-cancer-s", "rcv1 ", "news20 ", "irpn-figure-2"]
    order += ["IPN: ", "student-t-delta", "student-t-l1"]
    order += ["SEP-QN: ", "sep-qn-convergence", "sep-qn-table"]
    places = [re.search(rf"\s{word}", out).start() for word in order]
    assert places == sorted(places)
    assert re.search(r"Table 3 +rcv1 \(\d+ min\?\), rcv1-other \(\d+ s\)\n", out)


def test_list_describes_the_config_that_is_named(cli):
    out = cli("list", "sep-qn-table").out
    assert re.search(r"Table 2.*\n  data +a9a, mushrooms, w8a\n  time +\d+ s\n", out, re.DOTALL)


@pytest.mark.parametrize(("minutes", "text"), [(0.25, "15 s"), (45, "45 min"), (420, "7 h")])
def test_durations(minutes, text):
    assert About(minutes=minutes).duration == text
    assert About(minutes=minutes, estimated=True).duration == f"{text}?"


def test_a_part_that_the_paper_lacks_is_rejected(cli):
    config = write("e.yaml", TINY + "solvers: [irpn]\nabout: {paper: ipn, part: Table 4}")
    assert re.search(r"e.yaml.*4.*about.*part 'Table 4'", cli("run", config, status=2).err)


def test_a_config_that_is_superseded_is_not_listed_and_still_runs(cli):
    assert "student-t-l1-short" not in cli("list").out
    assert "152 runs, 152 to run" in cli("run", "student-t-l1-short", "--dry-run").out
