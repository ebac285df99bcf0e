"""Chromium against a live server. `visit(member, path)` gives a page that is signed in as that member."""

import os
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings as django_settings
from playwright.sync_api import expect, sync_playwright

from tests.browser.gate import Gate
from tests.support import page_for

expect.set_options(timeout=15_000)
# A person cannot type into a page that has not been drawn, and Playwright can. Hidden fields make it wait as well.
WAIT_FOR_SCRIPTS = """{
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(".shell { visibility: hidden }");
  document.adoptedStyleSheets = [sheet];
  addEventListener("DOMContentLoaded", () => { document.adoptedStyleSheets = []; });
}"""


@pytest.fixture(scope="module")
def chromium():
    executable = os.environ.get("SOC_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not executable:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH, nor in SOC_CHROMIUM")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright keeps an event loop in this thread
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser
        browser.close()


@pytest.fixture
def served(live_server, transactional_db):
    """The live server's address. It answers only while the test runs."""
    server = live_server.thread.httpd
    if not isinstance(server.get_app(), Gate):
        server.set_app(Gate(server.get_app()))
    with server.get_app().opened():
        yield live_server.url


@pytest.fixture
def visit(chromium, served):
    """Fails the test on any script error or breach of the content security policy."""
    contexts, problems = [], []

    def open_page(member, path, *, clock=None, **options):
        context = chromium.new_context(base_url=served, **{"viewport": {"width": 1440, "height": 900}} | options)
        contexts.append(context)
        context.add_init_script(WAIT_FOR_SCRIPTS)
        if member:
            name = django_settings.SESSION_COOKIE_NAME
            context.add_cookies([{"name": name, "value": page_for(member).cookies[name].value, "url": served}])
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
        if clock is not None:
            page.clock.install(time=clock)
        page.goto(path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


def assert_accessible(page):
    violations = Axe().run(page).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    assert [(each["id"], [node["html"] for node in each["nodes"]]) for each in serious] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page scrolls sideways"


LOOKS = [
    pytest.param({"color_scheme": "light"}, id="light"),
    pytest.param({"color_scheme": "dark"}, id="dark"),
    pytest.param({"viewport": {"width": 390, "height": 800}}, id="narrow"),
]
