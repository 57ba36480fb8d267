"""MATLAB, Parquet and LabVIEW files."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from loopwright.base.errors import UserError
from loopwright.records import Signal, read_record
from loopwright.schema.data import DataConfig

TIME, U, Y = np.array([0, 10, 25, 30.0]), np.array([1, 0, 0, 1]), np.array([1.234, np.nan, 1e-7, -2.5])


def check(path, **options):
    record = read_record(path, [Signal("u"), Signal("y", "V")], "s", DataConfig(**options))
    np.testing.assert_array_equal(np.column_stack([record.time, record.values]), np.column_stack([TIME, U, Y]))


LOGGED = np.array([(U, "u"), (Y, "y")], dtype=[("values", object), ("label", object)])
MATLAB = {
    "vectors": ({"t": TIME, "u": U[:, None], "y": Y, "gain": 2.0, "note": "test", "other": np.ones((9, 4))}, {}),
    "other types": ({"tout": TIME.astype("int16"), "u": U.astype(bool), "y": Y.astype("float32")}, {}),
    "structure": ({"log": {"time": TIME, "in": {"u": U}, "y": Y}}, {}),
    "two structures": ({"a": {"t": TIME, "u": U, "y": -Y}, "b": {"y": Y}}, {"y": ["b.y"]}),
    "Simulink's structure": ({"out": {"time": TIME, "signals": LOGGED}}, {}),
    "matrix": ({"M": np.column_stack([TIME, U, Y])}, {"time": [1], "u": ["M_2"], "y": [3]}),
    "matrix of rows": ({"M": np.vstack([TIME, U, Y])}, {"time": [1], "u": [2], "y": [3]}),
}


@pytest.mark.parametrize("form", MATLAB)
def test_a_matlab_file_gives_its_arrays(tmp_path, form):
    variables, columns = MATLAB[form]
    savemat(path := tmp_path / "record.mat", variables, do_compression=len(variables) > 1)
    check(path, columns=columns)


def test_a_matlab_file_with_no_arrays_is_refused_with_the_command_that_saves_them(tmp_path):
    savemat(path := tmp_path / "record.mat", {"gain": 2.0})
    with pytest.raises(UserError, match=r"no arrays.*save\("):
        check(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(512) + b"\x89HDF", r"format 7\.3.*'-v7'"),
        (b"MATLAB 5.0 MAT-file, cut short", "not a readable MATLAB"),
        (b"PAR1\x15 cut short", "not a readable Parquet"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_a_way_out(tmp_path, content, message):
    (path := tmp_path / "record").write_bytes(content)
    with pytest.raises(UserError, match=message):
        check(path)


DURATIONS = pd.to_timedelta(TIME, "s")


@pytest.mark.parametrize(
    "index", [pd.Index(TIME, name="time"), DURATIONS, pd.Timestamp("2024-03-31 00:59:50Z") + DURATIONS]
)
def test_a_parquet_file_gives_its_columns_and_index(tmp_path, index):
    frame = pd.DataFrame({"u": U.astype(bool), "y": Y.astype("float32"), "note": ["a", None, "", "b"]}, index)
    frame.to_parquet(path := tmp_path / "record.parquet")
    check(path)


def test_parquet_without_its_extra_gets_the_command_that_installs_it(tmp_path, monkeypatch):
    pd.DataFrame({"time": TIME}).to_parquet(path := tmp_path / "record.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UserError, match=r"pip install 'loopwright\[parquet\]'"):
        check(path)


def labview(unit, rows):
    head = f"\t\nChannels\t2\t\t\nY_Unit_Label\t\t{unit}\t\nDelta_X\t1\t1\t\n***End_of_Header***\t\t\t\n"
    segments = [head + "X_Value\tu\ty\tComment\n" + "".join(f"{t}\t{u}\t{y}\n" for t, u, y in part) for part in rows]
    return "LabVIEW Measurement\t\nDate\t2024/03/05\nTime\t09:00:00\n***End_of_Header***\t\n" + "".join(segments)


@pytest.mark.parametrize("segments", [1, 2])
def test_a_labview_file_gives_its_channels_in_their_units(tmp_path, segments):
    rows = np.split(np.column_stack([TIME, U, Y]), segments)
    (path := tmp_path / "record.lvm").write_text(labview("Volts", rows))
    check(path)
    path.write_text(labview("mV", rows))
    with pytest.raises(UserError, match=r"data\.units\.y=mV"):
        check(path)
