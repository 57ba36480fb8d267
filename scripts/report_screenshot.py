"""The picture of report.html in the manual: python scripts/report_screenshot.py PAGE.html OUT.png. Needs chromium."""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from browser import Browser

MARGIN = 16  # pixels


def main(page: str, picture: str) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, closing(Browser(profile)) as browser:
        browser.resize(1000, 2600, scale=1.5)
        browser.open(page)
        browser.drag(browser.point(".u-over", 0, 0.25), browser.point(".u-over", 0, 0.7))
        browser.mouse("Moved", browser.point(".u-over", 0, 0.2))
        (box,) = browser.each("#explorer", "each.getBoundingClientRect().toJSON()")
        corner = {"x": box["left"] - MARGIN, "y": box["top"] + browser.value("scrollY") - MARGIN}
        size = {"width": box["width"] + 2 * MARGIN, "height": box["height"] + 2 * MARGIN}
        Path(picture).write_bytes(browser.screenshot(clip=corner | size | {"scale": 1}))


if __name__ == "__main__":
    main(*sys.argv[1:])
