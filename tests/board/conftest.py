import pytest

from tests.board.pages import PATIENCE_MS
from tests.board.plant import running_plant
from tests.support.browser import chromium


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("REPLAN_HTTP_TOKEN", raising=False)


@pytest.fixture
def plant(tmp_path):
    with running_plant(tmp_path) as plant:
        plant.stock()
        yield plant


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """No test may leave a script error, a breach of the content policy or an alert box behind."""
    size, faults = {"width": 1400, "height": 900}, []
    with browser.new_context(viewport=size, timezone_id="America/Los_Angeles") as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on(
            "console", lambda m: m.type == "error" and "Failed to load" not in m.text and faults.append(m)
        )
        yield page
    assert [str(fault) for fault in faults] == []
