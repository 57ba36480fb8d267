"""YAML as people type and save it."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.base.errors import UserError
from loopwright.config.compose import Composer
from loopwright.config.yaml_files import dump_yaml, read_yaml

PLANT = "model: m.py:build\nsample_time: 1e-3\noutputs:\n  NO: {unit: °C, step: 010}\n  y: {}\n  on:\n  1: {}\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_ending_is_read_as_meant(tmp_path, encoding, newline):
    (tmp_path / "p.yaml").write_bytes(PLANT.replace("\n", newline).encode(encoding))
    assert read_yaml(tmp_path / "p.yaml") == {
        "model": f"{tmp_path / 'm.py'}:build",
        "sample_time": 0.001,
        "outputs": {"NO": {"unit": "°C", "step": 10}, "y": {}, "on": None, "1": {}},
    }


@pytest.mark.parametrize("space", ["\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}"])
@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("a:_1\nb_: 2_\nc:\n__d: {e:_3,_f: 4}_# note", {"a": 1, "b": 2, "c": {"d": {"e": 3, "f": 4}}}),
        ("a:\n-_5_kg\n- '_b:_c'", {"a": ["5_kg", "_b:_c"]}),
        ("description: Note:_hot", {"description": "Note:_hot"}),
    ],
)
def test_a_no_break_space_separates_like_a_plain_one_and_is_kept_in_text(tmp_path, space, text, data):
    data = json.loads(json.dumps(data).replace("_", space))
    for content in (text.replace("_", space), dump_yaml(data)):
        (tmp_path / "p.yaml").write_text(content, encoding="utf-8")
        assert read_yaml(tmp_path / "p.yaml") == data


@pytest.mark.parametrize("suffix", [".YAML", ".Yml"])
def test_an_extension_may_have_capitals(tmp_path, suffix):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / f"p{suffix}").write_text(PLANT, encoding="utf-8")
    for name in ("p", f"p{suffix}"):
        assert Composer([tmp_path]).config([f"plant={name}"]).plant.sample_time == 0.001


def test_names_that_look_like_flags_reach_the_config_from_a_yml_file(tmp_path):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant" / "p.yml").write_text(PLANT, encoding="utf-16")
    plant = Composer([tmp_path]).config(["plant=p", "plant.outputs.NO.max=2"]).plant
    assert list(plant.outputs) == ["NO", "y", "on", "1"]
    assert plant.outputs["NO"].max == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"a: 1\nb: 2\na: 3\n", "line 3: a is given twice, first on line 1"),
        (b"a:\n  b: {c: 1, c: 2}\n", "line 2: c is given twice"),
        (b"a:\n\tb: 1\n", "line 2: YAML takes no tabs"),
        (b"a: 1\nb: [1, 2\nc: 3\n", "line 3"),
        ("a: 1\nunit: °C\n".encode("cp1252"), "line 2: the text is not UTF-8"),
        (b"a: 1\nb: !!python/name:os.getcwd\n", "line 2"),
        (
            b"a: &a [1, 1, 1]\n"
            + b"".join(b"%c: &%c [*%c, *%c, *%c]\n" % (c + 1, c + 1, c, c, c) for c in range(97, 120)),
            "aliases",
        ),
        (b"- 1\n- 2\n", "should hold keys"),
        (b"a: 1\n---\nb: 2\n", "line 2"),
        (b"a: &x [*x]\n", "not readable"),
        (b"a: 1\nb: !!bool x\n", "line 2: 'x' cannot be read as bool"),
        (b"a: !!float\n", "line 1: '' cannot be read as float"),
        (b"a: " + b"9" * 5000, "line 1.*cannot be read as int"),
        (b"a: !!timestamp x\n", "line 1: the tag !!timestamp"),
        (b"a: !!set {b, c}\n", "line 1: the tag !!set"),
        (b"a: !!int {b: 2}\n", "line 1: the tag !!int"),
        (b"a: !!map [x, y]\n", "line 1: the tag !!map"),
        (b'a: "\\U99999999"\n', "not readable"),
        (b"```yaml\na: 1\n```\n", "line 1: ``` is Markdown"),
        (b"a: {min: 0,5}\n", "line 1: 0,5"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_file_and_line(tmp_path, content, words):
    (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(UserError, match=words) as refusal:
        read_yaml(tmp_path / "p.yaml")
    assert "p.yaml" in str(refusal.value)


_TRICKY = st.sampled_from(["no", "1e3", "010", "1:30", "null", "~", "true", ".inf", "2020-01-01", "", "1_0", "<<", "="])
_VALUES = _TRICKY | st.text(max_size=5) | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.none()


@settings(derandomize=True, deadline=None, max_examples=150)
@given(data=st.dictionaries(_TRICKY, _VALUES | st.lists(_VALUES, max_size=3), max_size=4))
def test_what_is_written_is_read_back_the_same(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "round_trip.yaml"
    path.write_text(dump_yaml(data), encoding="utf-8")
    assert read_yaml(path) == data
