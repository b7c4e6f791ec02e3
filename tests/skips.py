"""A pytest plugin that lets CI rerun skipped tests once their data and programs are installed.

If PROXBENCH_NO_SKIPS is set, a skipped test counts as a failure.
"""

import os
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption("--list-skipped", type=Path, help="write the skipped tests to this file")
    parser.addoption("--with-listed", type=Path, help="count the tests in this file as slow ones")


def pytest_terminal_summary(terminalreporter, config):
    if file := config.getoption("--list-skipped"):
        skipped = terminalreporter.stats.get("skipped", [])
        file.write_text("".join(f"{report.nodeid}\n" for report in skipped))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if file := config.getoption("--with-listed"):
        listed = set(file.read_text().splitlines())
        for item in items:
            if listed & {node.nodeid for node in item.listchain()}:  # a whole file may be skipped
                item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PROXBENCH_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"{report.longrepr[-1]} (PROXBENCH_NO_SKIPS is set)"
    return report
