"""The manual is whole and current: its reference, gallery and links, and the paths by which other files name it."""

import re
import runpy
import shutil
import time
from contextlib import closing

import pytest
from browser import Browser

from loopwright.config.compose import Composer
from loopwright.schema.descriptions import descriptions, sections
from support import ROOT

REFERENCE, SITE = (runpy.run_path(str(ROOT / f"scripts/{name}.py")) for name in ("make_reference", "build_site"))
SOURCES = ("runner", "plants", "conf", "examples", "benchmarks", "scripts", "tests", "results/paper", ".ci", ".github")


def text_of(path):
    return path.read_text(encoding="utf-8")


def test_the_stored_reference_is_current():
    stored = {path.name: text_of(path) for path in REFERENCE["FOLDER"].glob("*.md")}
    assert stored == REFERENCE["pages"](), "run `make docs`, and commit docs/reference/keys"


def test_the_reference_describes_every_key():
    text = "".join(REFERENCE["pages"]().values()).replace(r"\|", "|")
    leaves = [section for section in sections() if not section.__subclasses__()]
    keys = [(section, key) for section in leaves for key, field in section.model_fields.items() if not field.exclude]
    assert [(section.__name__, key) for section, key in keys if descriptions(section)[key] not in text] == []


def test_every_plant_is_in_the_gallery():
    page = text_of(ROOT / "docs/reference/gallery.md")
    assert [name for name in Composer().options("plant") if f"`{name}`" not in page] == []


def test_every_page_that_code_or_a_config_names_exists():
    files = [path for folder in SOURCES for path in (ROOT / folder).rglob("*") if path.suffix != ".pyc"]
    texts = [path.read_bytes().decode(errors="ignore") for path in files if path.is_file()]
    named = {page for text in texts for page in re.findall(r"(?<![\w-])docs/[\w/-]+\.md", text)}
    assert named and [page for page in named if not (ROOT / page).is_file()] == []


def test_every_link_leads_to_a_file_and_every_page_is_in_the_menu():
    pages = {path.relative_to(ROOT).as_posix() for path in SITE["linked_files"](ROOT) if path.suffix == ".md"}
    menu = str(SITE["menu"](ROOT))
    assert [page for page in pages if page.startswith("docs/") and page not in menu] == []


@pytest.mark.parametrize(
    ("link", "is_sound"), [("guide.md#the-lmpc-law", True), ("guide.md#gone", False), ("gone.md", False), ("", False)]
)
def test_the_build_fails_on_a_broken_link_or_a_lost_page(tmp_path, link, is_sound):
    folder = tmp_path / "docs"
    shutil.copytree(ROOT / "docs/site", folder / "site")
    (folder / "guide.md").write_text("# Guide\n\n## The `lmpc` law\n")
    (tmp_path / "README.md").write_text(f"# Home\n\n[A guide]({folder.name}/{link})\n" if link else "# Home\n")
    if is_sound:
        assert SITE["build"](tmp_path, tmp_path / "out").is_file()
    else:
        with pytest.raises(SystemExit):
            SITE["build"](tmp_path, tmp_path / "out")


@pytest.mark.slow
def test_the_site_finds_a_word_from_the_disk_with_no_network(tmp_path):
    home = SITE["build"](ROOT, tmp_path)
    with closing(Browser(tmp_path / "profile")) as browser:
        browser.call("Page.navigate", url=home.as_uri())
        everything = "[document, ...[...document.querySelectorAll('*')].map(each => each.shadowRoot ?? document)]"

        def wait_for(selector):
            found = f"{everything}.map(root => root.querySelector({selector!r})).find(Boolean)"
            for _ in range(600):
                if browser.value(f"document.readyState == 'complete' && Boolean({found})"):
                    return found
                time.sleep(0.1)
            pytest.fail(f"the page has no {selector}")

        browser.value(wait_for(".md-search__button") + ".click()")
        browser.value(wait_for("input[role=combobox]") + ".focus()")
        browser.call("Input.insertText", text="stiction")
        wait_for("[role=option][href*='keys/scenario.html']")
        assert not browser.problems
