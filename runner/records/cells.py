"""What a cell's text looks like, before anything is known of its column."""

import re
from datetime import timedelta

# What spreadsheets, statistics programs and historians write where there is no value.
MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "nan", "-nan", "nat", "na", "n/a", "n.a.", "<na>", "null", "none", "\\n"}
    | {"#n/a", "#na", "#nv", "#n/d", "#n/b", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#name?", "missing"}
    | {"bad input", "bad", "bad data", "no data", "no sample", "no result", "i/o timeout", "comm fail", "calc failed"}
    | {"shutdown", "intf shut", "scan off", "pt created", "configure", "not connect", "out of serv", "arc off-line"}
    | {"over range", "under range", "error", "invalid", "failed"}
)

DATE = r"\d{1,4}[-/.](?:\d{1,2}|[^\W\d_]{3,9})[-/.]\d{1,4}"
CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?"
_WORDED_DATE = r"(?:\d{1,2}\.? [^\W\d_]{3,9}\.?|[^\W\d_]{3,9}\.? \d{1,2}),? \d{2,4}"
_STAMP = re.compile(
    rf"(?:[^\W\d_]{{3,9}},? )?(?:{DATE}|{_WORDED_DATE})(?:[ T,_].*|Z)?|(?:\d+ days?,? )?{CLOCK}.{{0,4}}"
)
_NUMBER = re.compile(r"[-+−]?(?:\d{1,3}(?:[ '’\xa0\u202f]\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)*(?:[eEdD][-+−]?\d+)? ?%?")


class Exact(str):
    """A number that its file stores as one, as text. Its decimal mark is a point, whatever the text cells use."""


def clock_text(duration: timedelta) -> str:
    minutes, seconds = divmod(duration.total_seconds(), 60)
    return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_stamp(cell: str) -> bool:
    return len(cell) < 60 and _STAMP.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)
