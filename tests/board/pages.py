"""Working the pages as a planner does."""

from playwright.sync_api import expect

PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def choose(page, name):
    page.get_by_role("tab", name="Orders").click()
    page.get_by_role("searchbox").fill(name)
    expect(page.locator("#list b").first).to_have_text(name)
    page.keyboard.press("Enter")
    expect(page.locator("#details h2")).to_have_text(f"Order {name}")
