import ast
import re
from pathlib import Path

from loopwright.base.warnings import RunWarning, cached, collected, warn

ROOT = Path(__file__).parents[2]


def test_a_block_collects_each_warning_once_and_keeps_it_from_the_block_around_it():
    with collected() as outer:
        warn("a", "first")
        with collected() as inner:
            warn("b", "second")
            warn("b", "second")
    warn("c", "nobody listens")
    assert (outer, inner) == ([RunWarning("a", "first")], [RunWarning("b", "second")])


def test_a_cached_function_runs_once_and_warns_every_caller():
    calls = []

    @cached(2)
    def double(x):
        calls.append(x)
        warn("a", f"about {x}")
        return 2 * x

    assert double(3) == 6
    with collected() as raised:
        assert double(3) == 6
    assert calls == [3] and raised == [RunWarning("a", "about 3")]


def test_the_docs_list_exactly_the_codes_that_the_source_raises():
    codes = set()
    for path in (ROOT / "runner").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(text)) if re.search(r"\b(warn|RunWarning)\(", text) else ():
            is_raised = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("warn", "RunWarning")
            if is_raised and node.args and isinstance(node.args[0], ast.Constant):
                codes.add(node.args[0].value)
    table = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    assert codes == set(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE))
