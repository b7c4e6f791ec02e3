"""Tests of the HTML report in Chromium, and of the report's LaTeX tables in pdflatex."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.support import ROOT, TINY, compile_latex, csv_rows, plugin, program, write

NAME = r"</script><b id=x>$\bad_ 50% & #é"
CONFIG = f"""\
data: {{name: colon-cancer, normalize: rows}}
penalty: {{l1: 5e-4}}
tol: 1e-8
solvers:
  - cgd: {{variant: as_run}}
  - irpn: {{variant: as_run, label: <i>IRPN</i>}}
  - plugin: mine.py:Mine
repeats: 1
problems: [name: '{NAME}']
"""


@pytest.fixture
def ran(cli, need):
    need("colon-cancer")
    write("mine.py", plugin("raise ValueError('<i>broken</i>')"))
    cli("run", write("e.yaml", CONFIG), status=1)


@pytest.fixture
def opened(cli):
    """Yield a function that opens the report offline. Any further request or script error fails."""
    chromium = program("chromium", "chromium-browser", "google-chrome")
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        context = browser.new_context(
            offline=True, permissions=["clipboard-read", "clipboard-write"]
        )
        page = context.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))

        def report():
            page.goto(Path(cli("report").out.strip()).absolute().as_uri())
            return page

        yield report
        browser.close()
    assert (len(requests), errors) == (1, [])


def test_the_report_works_offline(cli, ran, opened):
    page = opened()
    assert page.locator("h2").all_inner_texts() == ["e", "Published numbers"]
    assert page.locator("#scoreboard tbody td").all_inner_texts()[1:] == ["2", "0", "1", "195", ""]
    colours = {
        page.locator(f"td .{agreement}").first.evaluate("e => getComputedStyle(e).backgroundColor")
        for agreement in ("exact", "differs", "best")
    }
    assert len(colours) == 3
    assert NAME in page.locator("caption").first.inner_text()
    page.locator("figure").first.scroll_into_view_if_needed()
    assert page.locator(".legendtext").nth(1).text_content() == "<i>IRPN</i>"
    assert page.locator("#x, i").count() == 0
    assert "ValueError: <i>broken</i>" in page.locator(".failure pre").inner_text()
    assert "numba" in page.locator(".provenance").inner_text()

    page.get_by_role("button", name="Copy LaTeX").first.click()
    page.get_by_role("button", name="Copied").wait_for()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied == cli("table", "--published", "--format", "latex").out.strip()


def test_axes_follow_the_curves_shown_zoom_and_switch_scale(cli, opened):
    text = TINY + "solvers: [fista, irpn]\nplots: {x: inner, xscale: linear, iterates: outer}"
    cli("run", write("e.yaml", text))
    fista, irpn = csv_rows(cli("table", "--format", "csv").out)
    page = opened()
    assert page.locator("#scoreboard").count() == 0
    page.locator("figure").scroll_into_view_if_needed()
    plot = page.locator(".plot")

    def wait_for(condition):
        page.wait_for_function(
            f"(({{xaxis, yaxis}}) => {condition})(document.querySelector('.plot')._fullLayout)"
        )

    plot.locator(".legendtext").first.wait_for()
    wait_for(f"xaxis.range[1] >= {fista['inner']} && yaxis.type == 'log'")
    plot.locator(".legendtoggle").first.click()
    whole = f"xaxis.range[1] >= {irpn['inner']} && xaxis.range[1] < 1.2 * {irpn['inner']}"
    wait_for(whole)

    plot.locator(".scatterlayer .point").last.hover(force=True)
    label, x, y = re.split(
        "[:,] ", plot.locator(".hovertext").text_content().replace("\u2212", "-")
    )
    assert (label, x, float(y)) == (
        "IRPN",
        irpn["inner"],
        pytest.approx(float(irpn["residual"]), rel=1e-3),
    )

    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 20, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 140, steps=5)
    page.mouse.up()
    wait_for(f"xaxis.range[1] < 0.6 * {irpn['inner']}")
    page.get_by_label("log y").uncheck()
    wait_for(f"yaxis.type == 'linear' && {whole}")
    page.get_by_label("log x").check()
    wait_for("xaxis.type == 'log'")


def test_the_users_results_come_first_and_the_rest_follow_the_order_of_the_papers(cli):
    for name in ("quickstart", "zebra", "sep-qn-table", "student-t-l1", "irpn-figure-2", "rcv1"):
        cli("run", write("e.yaml", f"{TINY}solvers: [fista]\nname: {name}"))
    page = Path(cli("report").out.strip()).read_text()
    in_order = ["zebra", "rcv1", "irpn-figure-2", "student-t-l1", "sep-qn-table", "quickstart"]
    assert re.findall("<h2>(.*)</h2>", page) == in_order
    assert page.count("<strong>IRPN: Yue, Zhou and So</strong>") == 1


@pytest.mark.slow
def test_no_column_of_the_papers_tables_is_hidden_in_a_window_of_1300_pixels(opened):
    shutil.copytree(ROOT / "results/replication", "results")
    page = opened()
    page.set_viewport_size({"width": 1300, "height": 800})
    hidden = page.locator(".scroll").evaluate_all(
        "all => all.map(e => e.scrollWidth - e.clientWidth)"
    )
    assert len(hidden) > 40
    assert max(hidden) == 0


def test_both_layouts_compile_and_fit_the_page(cli, ran):
    options = [(), ("--columns", "objective,residual,outer,inner,ops,zero_share,order,seconds")]
    tables = "".join(
        cli("table", "--published", "--format", "latex", *more).out for more in options
    )
    compile_latex(tables)
