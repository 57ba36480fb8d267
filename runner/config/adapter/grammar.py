"""Reading the command line's `key=value` words, which Hydra calls overrides."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from hydra.core.override_parser import types
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from ...base.errors import UserError

_KEY_WITH_WILDCARD = re.compile(r"[~+]*(?!hydra\.)(\w+\.[^=\s]*[*?[][^=\s]*)(?==|$)")
_ITEM = re.compile(r"[^][,\s](?:[^][,]*[^][,\s])?")  # a whole value, or one of a list or sweep
_WINDOWS_PATH = re.compile(r"[A-Za-z]:\\|\.\.?\\|\\\\[\w.$?-]+\\")
_BEYOND_THE_GRAMMAR = re.compile(r"[\\~]|[^\0-\x7f]|\s\(")  # the last as in the heading `Valve (%)`
PLAIN_SEED = re.compile(r"seed=(0|[1-9][0-9]{0,17})")


class Override:
    """One word: it sets a key, picks a group's file, deletes a key (`~key`), or names the values of a sweep."""

    def __init__(self, text: str, key: str, parsed: types.Override) -> None:
        self.text, self.key, self._parsed = text, key, parsed
        self.deletes: bool = parsed.is_delete()
        self.is_sweep: bool = parsed.is_sweep_override()
        self.is_for_hydra: bool = parsed.is_hydra_override()

    @property
    def value(self) -> Any:
        """Plain data, unless this is a sweep."""
        return self._parsed.value()

    @property
    def typed(self) -> Any:
        """As `value`, but for a key that takes text: 2024_01_05, 007 and 1e3 stay as they were typed."""
        return self.text.partition("=")[2].strip() if isinstance(self.value, int | float) else self.value

    @property
    def least_count(self) -> float:
        """A lower bound on the number of a sweep's values, found without listing them."""
        span = self.value
        if isinstance(span, types.RangeSweep) and span.step != 0:
            with suppress(OverflowError):
                return float(((span.stop or 0) - (span.start or 0)) / span.step)
            return math.inf
        return 0

    def swept_values(self, options: Sequence[str]) -> Iterable[str]:
        """A sweep's values, each as it would be typed. `glob(...)` chooses among `options`."""
        if self._parsed.is_interval_sweep():
            raise UserError(
                f"`{self.text}` has no list of values. Write range(start,stop,step), or search with task=tune."
            )
        value = self.value
        if isinstance(value, types.Glob):
            return types.Glob(list(map(str, value.include)), list(map(str, value.exclude))).filter(list(options))
        if isinstance(value, types.RangeSweep) and not all(
            map(math.isfinite, (value.start or 0, value.stop or 0, value.step))
        ):
            raise UserError(f"`{self.text}` has no list of values. Give range finite numbers.")
        if isinstance(value, types.RangeSweep) and value.step == 0:
            raise UserError(f"`{self.text}` has a step of 0, so it never ends. Give another step.")
        return self._parsed.sweep_string_iterator()


@lru_cache(maxsize=4096)
def parse_override(text: str) -> Override:
    # Hydra's grammar has no wildcards in keys, so it reads the value under a stand-in.
    wildcard = _KEY_WITH_WILDCARD.match(text)
    parsed = _parse(text.replace(wildcard[1], "key", 1) if wildcard else text)
    if parsed is None:
        raise UserError(
            f"cannot read `{text}`. Write key=value, key=[a,b] or key={{a:1}}, "
            f"and quote text with commas or brackets: \"{text.partition('=')[0]}='...'\"."
        )
    return Override(text, wildcard[1] if wildcard else parsed.key_or_group, parsed)


def as_hydra_reads(text: str) -> str:
    """The word, with any quotes that Hydra's own grammar needs."""
    return parse_override(text)._parsed.input_line or text


def quoted(text: str) -> str:
    """Text as a value. In Hydra's grammar a backslash is doubled only before a quote."""
    return "'" + re.sub(r"(\\*)('|\Z)", lambda match: 2 * match[1] + match[2].replace("'", "\\'"), text) + "'"


def _parse(text: str) -> types.Override | None:
    key, equals, value = text.partition("=")
    if not key.strip("+~ "):
        return None
    if PLAIN_SEED.fullmatch(text):  # a sweep has thousands of seeds, and Hydra's parser is slow
        return types.Override(types.OverrideType.CHANGE, key, types.ValueType.ELEMENT, int(value), input_line=text)
    for reading in _readings(value):
        with suppress(HydraException, ValueError, RecursionError):
            return OverridesParser.create().parse_override(key + equals + reading)
    return None


def _readings(value: str) -> Iterator[str]:
    """The value in Hydra's grammar, the likeliest reading first."""
    is_bare = not re.search(r"""(^|[,[])\s*['"]|(?<!\$)\{|^\w+\(""", value)  # no quotes, block or function
    if is_bare and any(map(_WINDOWS_PATH.match, _ITEM.findall(value))):  # Hydra would take \\ and \( for escapes
        yield _with_quotes(value, _WINDOWS_PATH)
    yield value
    # A path or label with characters that Hydra's grammar lacks is plain text.
    if value and not re.search(r"""[][{}'",]|^\w+\(""", value):
        yield quoted(value)
    elif is_bare:
        yield _with_quotes(value, _BEYOND_THE_GRAMMAR)


def _with_quotes(value: str, sign: re.Pattern[str]) -> str:
    return _ITEM.sub(lambda item: quoted(item[0]) if sign.search(item[0]) else item[0], value)
