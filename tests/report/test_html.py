"""The report, in real Chromium, and the LaTeX that it offers, in real pdflatex."""

from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support import compile_latex, csv_rows, plugin, program, write

NAME = r"</script><b id=x>$\bad_ 50% & #é"
CONFIG = f"""\
data: {{name: colon-cancer, normalize: rows}}
penalty: {{l1: 5e-4}}
tol: 1e-8
solvers: [cgd: {{variant: as_run}}, irpn: {{variant: as_run}}, plugin: mine.py:Mine]
problems: [name: '{NAME}']
"""


@pytest.fixture
def ran(cli, need):
    need("colon-cancer")
    write("mine.py", plugin("raise ValueError('<i>broken</i>')"))
    cli("run", write("e.yaml", CONFIG), status=1)


def test_the_report_works_offline(cli, ran):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    path, requests, faults = Path(cli("report").out.strip()).absolute(), [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        context = browser.new_context(
            offline=True, permissions=["clipboard-read", "clipboard-write"]
        )
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.as_uri())

        score = page.locator("#scoreboard tbody tr").first.locator("td").all_inner_texts()
        assert score[1:5] == ["2", "0", "1", "195"]
        assert NAME in page.locator("caption").first.inner_text()
        assert page.locator("#x, i").count() == 0
        assert "ValueError: <i>broken</i>" in page.locator(".failure pre").inner_text()
        assert "numba" in page.locator(".provenance").inner_text()

        page.get_by_role("button", name="Copy LaTeX").first.click()
        page.get_by_role("button", name="Copied").wait_for()
        copied = page.evaluate("navigator.clipboard.readText()")
        assert copied == cli("table", "--published", "--format", "latex").out.strip()

        figure = page.locator("figure").last  # IRPN against outer iterations
        figure.locator("[id='line-0-'] use").last.hover(force=True)
        irpn = csv_rows(cli("table", "--format", "csv").out)[1]
        label, outer, residual = figure.locator("output").inner_text().split(" = ")
        assert (label, outer.split(",")[0]) == ("IRPN: outer iteration", irpn["outer"])
        assert float(residual) == pytest.approx(float(irpn["residual"]), rel=1e-3)

        figure = page.locator("figure").first
        figure.get_by_label("CGD").uncheck()
        assert [figure.locator(f"[id='line-{k}-']").is_visible() for k in (0, 1)] == [False, True]
        browser.close()
    assert (requests, faults) == ([path.as_uri()], [])


def test_both_layouts_compile_and_fit_the_page(cli, ran):
    options = [(), ("--columns", "objective,residual,outer,inner,ops,zero_share,order,seconds")]
    tables = "".join(
        cli("table", "--published", "--format", "latex", *more).out for more in options
    )
    compile_latex(tables)
