"""Makes board.png: the demo's synthetic day, just after a mixer has broken down.

Run from the repository's root: python -m docs.screenshot. It needs Chromium and the `dev` extra.
"""

import subprocess
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.site import REPLAN

SIZE = {"width": 1440, "height": 1000}


def main():
    command = [REPLAN, "demo", "--seconds", "120", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
        chromium("--disable-lcd-text") as browser,
    ):

        def told(text):
            return next(line for line in demo.stdout if text in line)

        try:
            url = told("The board").split()[-1]
            told("mixer M2 is down")
            page = browser.new_page(viewport=SIZE)
            page.request.post(f"{url}api/v1/simulation", data={"pace": "real_time"})
            page.goto(url)
            page.locator("#list summary").first.click()
            expect(page.locator("#revision")).to_contain_text("M2 is down")
            page.mouse.move(0, 0)
            page.screenshot(path=Path(__file__).with_name("board.png"))
        finally:
            demo.terminate()
            demo.communicate()


if __name__ == "__main__":
    main()
