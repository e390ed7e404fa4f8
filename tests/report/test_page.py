import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from stve.report.numbers import figure
from stve.report.page import write_report
from tests.workspaces import exported, made_up, make_workspace, rows_of, run_day

pytestmark = pytest.mark.xdist_group("page")
MARKUP = "<img src=x onerror=alert(1)> {{ 7*7 }} & </table>"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    table = made_up([MARKUP, "north", "young", "dead", "W" * 120], days=400)
    table = table[
        ~rows_of(table, "young", 0, 389)
        & ~rows_of(table, MARKUP, 370, 372)
        & ~rows_of(table, MARKUP, 396, 399)
    ]
    table.loc[table["zone"] == "dead", "load"] = 0.0
    folder = make_workspace(tmp_path_factory.mktemp("page"), table)
    run_day(folder, 300)
    return run_day(folder)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("needs Chromium on PATH, or in CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.mark.parametrize("width", [1400, 360])
def test_the_page_fits_loads_nothing_and_shows_markup_as_text(workspace, browser, width):
    address, page, faults = (
        write_report(workspace).as_uri(),
        browser.new_page(viewport={"width": width, "height": 800}),
        [],
    )
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda request: request.url == address or faults.append(request.url))
    page.goto(address)

    assert page.locator("#attention bdi").all_inner_texts()[:3] == ["dead", "young", MARKUP]
    assert page.locator("img, script").count() == 0
    page.locator("#attention a").nth(2).click()
    section = page.locator("details", has_text=MARKUP)
    assert section.locator("svg").first.is_visible()
    assert "2022-01-06 to 2022-01-08" in section.inner_text()
    for summary in page.locator("details:not([open]) summary").element_handles():
        summary.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert "nan" not in page.inner_text("body").lower().split()
    assert faults == []


def test_the_drivers_add_up_to_the_published_forecast(workspace, browser):
    page = browser.new_page()
    page.goto(write_report(workspace, zones=["north"]).as_uri())
    latest = exported(workspace.folder, "forecasts").query(
        "zone == 'north' and model == 'champion' and horizon == 1"
    )
    assert page.locator(".drivers th.number").inner_text() == figure(latest["forecast"].iloc[-1])


def test_only_the_worst_zones_are_detailed(tmp_path):
    table = made_up(["steady", "erratic", "calm"], days=240)
    table.loc[rows_of(table, "erratic", 220, 239), "load"] *= [0.8, 1.2] * 10
    make_workspace(tmp_path, table, "[report]\nzones = 1")
    run_day(tmp_path, 210)
    html = write_report(run_day(tmp_path)).read_text()
    assert html.count("<details") == 1 and "<h3><bdi>erratic</bdi>" in html


def test_the_first_days_page_needs_no_scores_and_no_temperature(tmp_path):
    table = made_up(["only"], days=100).drop(columns="temperature")
    html = write_report(run_day(make_workspace(tmp_path, table))).read_text()
    assert "<h2>only</h2>" in html and "How the models have done" not in html and "Spectrum and gap" in html
