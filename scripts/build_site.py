"""Build the manual as a site that works from the disk: python scripts/build_site.py [FOLDER].

The README is the home page, and its table of pages is the menu. The site holds every file that can be reached from
there by links, in its place in the repository, so one link serves the site and the repository alike. A broken link or
anchor fails the build, and so does a page under docs/ to which no link leads.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parent.parent
CODE = re.compile(r"```.*?```|`[^`\n]*`", re.DOTALL)
LOCAL_LINK = re.compile(r"\]\((?!\w+:|#)([^)#\s]+)")


def linked_files(root: Path) -> set[Path]:
    """The README, and all that its links lead to."""
    found, waiting = set(), [root / "README.md"]
    while waiting:
        if (path := waiting.pop()) in found:
            continue
        found.add(path)
        text = CODE.sub("", path.read_text(encoding="utf-8")) if path.suffix == ".md" else ""
        for link in LOCAL_LINK.findall(text):
            target = (path.parent / link).resolve()
            if not target.is_file() or not target.is_relative_to(root):
                sys.exit(f"error: {path.relative_to(root)} links to {link}, which is no file of the repository.")
            waiting.append(target)
    if unlinked := sorted(set((root / "docs").rglob("*.md")) - found):
        sys.exit(f"error: no link leads to {unlinked[0].relative_to(root)}. Add it to the README's table of pages.")
    return found


def menu(root: Path) -> list[Any]:
    """A row of the README's table is a part of the manual. A row named `Part: topic` is a section of that part."""
    rows = (root / "README.md").read_text(encoding="utf-8").partition("## Documentation")[2]
    parts: dict[str, list[Any]] = {}
    for title, cell in re.findall(r"^\| (.+?) \| (\[.+) \|$", rows, re.MULTILINE):
        part, _, topic = title.partition(": ")
        links = re.findall(r"\[(.+?)\]\((.+?)\)", cell)
        entries = [{capitalised(text): with_neighbours(root, link)} for text, link in links]
        parts.setdefault(part, []).extend([{capitalised(topic): entries}] if topic else entries)
    return [{"Home": "README.md"}, *({part: entries} for part, entries in parts.items())]


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def with_neighbours(root: Path, link: str) -> Any:
    """A folder's README stands for all its pages."""
    if not link.endswith("/README.md"):
        return link
    others = sorted(path for path in (root / link).parent.glob("*.md") if path.name != "README.md")
    return [link, *({path.stem: path.relative_to(root).as_posix()} for path in others)]


def build(root: Path, folder: Path) -> Path:
    """The home page."""
    for part in ("pages", "site"):
        shutil.rmtree(folder / part, ignore_errors=True)
    for path in linked_files(root) | set((root / "docs/site").iterdir()):
        copy = folder / "pages" / path.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    config = (root / "docs/site/config.yml").read_text(encoding="utf-8") + yaml.safe_dump({"nav": menu(root)})
    (folder / "mkdocs.yml").write_text(config, encoding="utf-8")
    if subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=folder).returncode:
        sys.exit("error: the site was not built.")
    return folder / "site/index.html"


if __name__ == "__main__":
    print(f"open {build(ROOT, Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT / 'build/manual')}")
