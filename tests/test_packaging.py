"""What a wheel would hold. scripts/check_install installs a real one."""

import ast
import re
import sys
import tomllib
from fnmatch import fnmatch
from functools import cache
from importlib.metadata import packages_distributions

import pytest

from support import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
SETUP = PYPROJECT["tool"]["setuptools"]
REQUIRED, EXTRAS = PYPROJECT["project"]["dependencies"], PYPROJECT["project"]["optional-dependencies"]
OF_USERS = [*REQUIRED, *(each for extra, own in EXTRAS.items() if extra != "dev" for each in own)]
FILES = [
    (package, path.relative_to(ROOT / folder))
    for package, folder in SETUP["package-dir"].items()
    for path in (ROOT / folder).rglob("*")
    if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(ROOT).parts)
]


def test_pyproject_lists_every_subpackage_and_all_are_under_one_import_name():
    found = {".".join((package, *path.parent.parts)) for package, path in FILES if path.suffix == ".py"}
    assert set(SETUP["packages"]) == found
    assert {name.partition(".")[0] for name in found} == {"loopwright"}


def test_every_data_file_is_package_data():
    patterns = [pattern.rpartition("/")[2] for patterns in SETUP["package-data"].values() for pattern in patterns]
    data = [path for _, path in FILES if path.suffix != ".py"]
    assert len(data) > 20
    assert [path for path in data if not any(fnmatch(path.name, pattern) for pattern in patterns)] == []


def distribution(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@cache
def nodes(folder):
    """The imports and calls in a folder's Python files, each with its file."""
    trees = {path: ast.parse(path.read_bytes()) for path in (ROOT / folder).rglob("*.py")}
    kinds = (ast.Import, ast.ImportFrom, ast.Call)
    return [(path, node) for path, tree in trees.items() for node in ast.walk(tree) if isinstance(node, kinds)]


def imports(folders):
    """Each top-level name that is imported from outside the standard library, with a file that does so."""
    for path, node in (each for folder in folders for each in nodes(folder)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in [node.module] if isinstance(node, ast.ImportFrom) and not node.level else names:
            if (top := name.partition(".")[0]) != "loopwright" and top not in sys.stdlib_module_names:
                yield top, path


providers = cache(packages_distributions)


@pytest.mark.parametrize(
    ("folders", "declared"),
    [(["runner", "plants"], OF_USERS), (["tests", "scripts"], [*REQUIRED, *EXTRAS["dev"]])],
    ids=["product", "tests"],
)
def test_every_library_that_is_imported_is_declared(folders, declared):
    found = dict(imports(folders))
    helpers = {path.stem for path in (ROOT / "tests").glob("*.py")}
    undeclared = {
        name: path
        for name, path in found.items()
        if not set(map(distribution, providers().get(name, [name]))) & set(map(distribution, declared))
        and not (name in helpers or any(path.parent.glob(f"**/{name}.py")))
    }
    assert "numpy" in found and undeclared == {}


def test_each_library_has_a_lowest_version_and_the_linters_are_pinned():
    assert [each for each in OF_USERS if ">=" not in each] == []
    assert {"ruff", "mypy"} <= {each.partition("==")[0] for each in EXTRAS["dev"]}


def test_no_text_file_is_opened_in_the_locales_encoding():
    def is_careless(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        if name not in ("open", "read_text", "write_text", "run", "Popen", "check_output"):
            return False
        words = ast.unparse(call)
        if "utf-8" in words or "encoding=" in words or re.search(r"'[rwax]\+?b\+?'", words):
            return False
        is_method = isinstance(call.func, ast.Attribute)
        if name == "open":  # a queue or a rig opens too, without a mode
            return not is_method or bool(re.search(r"open\('[rwax]\+?'", words))
        return (is_method and name in ("read_text", "write_text")) or "text=True" in words

    careless = [
        f"{path}:{node.lineno}"
        for folder in ("runner", "plants", "scripts")
        for path, node in nodes(folder)
        if isinstance(node, ast.Call) and is_careless(node)
    ]
    assert careless == []
