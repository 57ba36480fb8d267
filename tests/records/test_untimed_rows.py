"""Rows whose time column is absent or too coarse."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas import Series

from loopwright.base.errors import UserError
from loopwright.base.warnings import collected
from loopwright.records import Signal, read_record
from loopwright.records.spacing import even_interval
from loopwright.schema.data import DataConfig

RISE = 1 - np.exp(-np.arange(60) / 10)
COARSE = "time,y\n" + "".join(f"{1000 + k:.2E},{y}\n" for k, y in enumerate(RISE))


@pytest.fixture
def warnings():
    with collected() as raised:
        yield raised


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "record.csv").write_text(text)
        return read_record(path, [Signal("y")], "s", DataConfig(**options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "u,y\n1,5\n1,6\n1,7\n",
        "u,y\n1,5\n   \n1,6\n1,7\n",
        "y\n5\n6\n7\n",
        "u,y\n\n1,5\n\n1,6\n# a remark\n1,7\n",
        "time,y\n,5\n,6\n,7\n",
        "time,y\n####,5\n####,6\n####,7\n",
        "time,y\n10:30,5\n10:30,6\n10:30,7\n",
        "time,y\n1,7\n0.5,6\n0,5\n",
        "t,y\n1,5\n2,6\n3,7\n",
    ],
)
def test_the_interval_times_the_rows(read, warnings, text):
    record = read(text, interval=0.5)
    assert (record.time.tolist(), record.values.y.tolist(), warnings) == ([0, 0.5, 1], [5, 6, 7], [])


@pytest.mark.parametrize(("row", "skip"), [(",", []), ("NaN,", []), ("1,oops", [3])])
def test_a_lost_sample_still_takes_its_interval(read, row, skip):
    record = read(f"u,y\n1,5\n{row}\n1,7\n", interval=2, skip_rows=skip)
    assert (record.time[-1], record.values.y.iloc[-1]) == (4, 7)


@pytest.mark.parametrize(("text", "advice"), [("u,y\n1,5\n1,6\n", "interval"), (COARSE, r"interval=1\.")])
def test_the_refusal_advises_the_interval(read, text, advice):
    with pytest.raises(UserError, match=rf"data\.{advice}"):
        read(text)


@pytest.mark.parametrize("options", [{"interval": 1}, {"duplicates": "mean"}])
def test_the_rows_of_a_coarse_clock_are_kept_apart(read, warnings, options):
    record = read(COARSE, **options)
    assert (record.time.tolist(), record.values.y.tolist(), warnings) == (list(range(60)), list(RISE), [])


def test_repeated_readings_of_each_instant_are_averaged_with_a_warning(read, warnings):
    record = read("time,y\n" + "".join(f"{t},{t + e}\n" for t in range(9) for e in (0.25, -0.25)), duplicates="mean")
    assert record.values.y.tolist() == record.time.tolist() == list(range(9))
    assert warnings[0].code == "record_merged" and "data.interval=0.5" in warnings[0].message


def test_an_interval_that_the_time_column_contradicts_gets_a_warning(read, warnings):
    read(COARSE, interval=2, columns={"time": []})
    assert not warnings
    read(COARSE, interval=2)
    assert warnings[0].code == "record_interval" and "spans 60 s, but its rows span 118" in warnings[0].message


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from([0.1, 0.25, 0.4, 1 / 3]), st.floats(0, 1), st.sampled_from([np.floor, np.round]))
def test_the_interval_is_recovered_from_a_clock_of_whole_seconds(interval, start, rounded):
    assert even_interval(Series(rounded(start + interval * np.arange(2000)))) == pytest.approx(interval, rel=1e-3)
