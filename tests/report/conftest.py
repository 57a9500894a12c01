import pytest
from playwright.sync_api import sync_playwright

from bench.suites.reports import QUIET
from support.data import program


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A browser's tab, in which a report may neither fetch anything nor log an error."""
    page, events = browser.new_page(offline=True), []
    page.set_default_timeout(10_000)
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request))
    yield page
    page.close()
    assert events == []


@pytest.fixture
def report(page, cli, tmp_path):
    """Opens the report of a run."""

    def open_report(*arguments, command="mine"):
        run = cli(command, *arguments, "--report", tmp_path / "page.html")
        assert run.status == 0, run.err
        page.goto((tmp_path / "page.html").as_uri())
        return page

    return open_report
