"""How files, tunings and the command line add up to one job's config, and what is refused."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.base.errors import UserError
from loopwright.config.adapter.grammar import parse_override
from loopwright.config.compose import Composer
from loopwright.config.overrides import overrides_of
from loopwright.config.request import Request
from loopwright.config.saved import read_saved, saved_text
from loopwright.tasks.driver import call

BUILT_IN = Composer()


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("controller.horizn=10", ["controller.horizn", "10", "Did you mean horizon?"]),
        ("+controller.horizn=10", ["controller.horizn", "10", "Did you mean horizon?"]),
        ("++controller.horizn=10", ["controller.horizn", "Did you mean horizon?"]),
        ("+sed=3", ["sed", "3", "Did you mean seed?"]),
        ("controler=pid", ["controler", "Did you mean controller?"]),
        ("plant.inputs.v1.maxmove=1", ["plant.inputs.v1.maxmove", "Did you mean max_move?"]),
        ("plant.tuning.pid.kp=1", ["plant.tuning.pid.kp", "kc"]),
        ("plant=qtnk", ["plant=qtnk", "Did you mean qtank?"]),
        ("controller=NMPC", ["Did you mean nmpc?"]),
        ("plant=null", ["no such plant"]),
        ("~plant", ["no such plant"]),
        ("controller.horizon=-3", ["controller.horizon", "-3", "1"]),
        ("controller.horizon=2.5", ["controller.horizon", "2.5", "integer"]),
        ("controller.horizon=inf", ["controller.horizon", "inf"]),
        ("controller.horizon=true", ["controller.horizon", "true"]),
        ("controller.horizon=1000000", ["controller.horizon", "1000000", "2000"]),
        ("controller.move_weight=-1", ["controller.move_weight", "-1", "0"]),
        ("controller.output_weight.h1=nan", ["controller.output_weight.h1", "nan", "finite"]),
        ("plant.sample_time=0", ["plant.sample_time", "0"]),
        ("scenario.duration=-5", ["scenario.duration", "-5", "above 0"]),
        ("scenario.duration=inf", ["scenario.duration", "inf", "finite"]),
        ("plant.inputs.v1.min=7", ["plant.inputs.v1", "7", "6", "Lower"]),
        ("seed=-1", ["seed", "-1"]),
        ("figure_format=jpg", ["figure_format", "jpg", "png"]),
        ("controller=pid,nmpc", ["-m"]),
        ("seed", ["key=value"]),
        ("a b=1", ["key=value"]),
        ("seed=[1", ["key=value"]),
        ("seed=${nothing}", ["seed", "nothing"]),
        ("task.entry=x", ["task.entry"]),
        ("new.plant=x", ["task=new"]),
    ],
)
def test_a_wrong_override_is_refused_with_its_key_value_and_way_out(override, words):
    with pytest.raises(UserError) as refusal:
        BUILT_IN.config([override])
    assert [word for word in words if word not in str(refusal.value)] == []


def test_the_command_line_beats_a_file_which_beats_the_scenarios_tuning_and_the_plants(tmp_path):
    files = {
        "scenario/mine.yaml": "tuning: {mpc: {horizon: 30, move_weight: 2, output_weight: 3}}",
        "controller/short.yaml": "kind: nmpc\nhorizon: 20\nmove_weight: 4",
    }
    composer = Composer([write(tmp_path, files)])
    assert composer.config(["controller=nmpc"]).controller.horizon == 40
    controller = composer.config(["scenario=mine", "controller.horizon=10", "controller=short"]).controller
    assert (controller.horizon, controller.move_weight, controller.output_weight) == (10, 4, 3)


def test_a_weight_for_one_name_leaves_the_others_at_the_plants():
    assert BUILT_IN.config(["controller.output_weight.h1=3"]).controller.output_weight == {"_all": 10, "h1": 3}


def test_one_jobs_settings_do_not_reach_the_next():
    BUILT_IN.config(["plant.parameters.gamma1=0.7", "scenario.setpoints._odd.0.at=5"])
    config = BUILT_IN.config([])
    assert (config.plant.parameters["gamma1"], config.scenario.setpoints["_odd"][0].at) == (0.585, "1 period")


def test_a_users_file_wins_over_the_built_in_one_and_a_note_says_so(tmp_path):
    composer = Composer([write(tmp_path, {"scenario/sim1.yml": "duration: 55"})])
    for name in ("sim1", "sim2"):  # sim2 builds on sim1
        config = composer.config([f"scenario={name}"])
        assert config.scenario.duration == 55
        (note,) = composer.notes(config, [f"scenario={name}"])
        assert str(tmp_path / "scenario" / "sim1.yml") in note
    assert composer.notes(composer.config(["scenario=sim3"]), ["scenario=sim3"]) == []


@pytest.mark.parametrize(
    ("files", "override", "words"),
    [
        ({"surge.yaml": "{}"}, "plant=surge", "it belongs in"),
        ({"plant/qtank.yaml": "defaults: [qtank, _self_]"}, "plant=qtank", "another name"),
        ({"plant/a.yaml": "defaults: [qtnk, _self_]"}, "plant=a", "qtnk"),
        ({"plant/a.yaml": "defaults: qtank"}, "plant=a", "defaults"),
        ({"plant/a.yaml": "{}", "plant/a.yml": "{}"}, "plant=a", "both define"),
        ({"plant/a.yaml": ""}, "plant=a", "plant.model is missing"),
        ({"controller/a.yaml": "horizon: 3"}, "controller=a", "controller.kind is missing"),
        ({"config.yaml": "colour: red"}, "seed=1", "config.yaml"),
    ],
)
def test_a_config_folder_that_is_laid_out_wrongly_is_explained(tmp_path, files, override, words):
    with pytest.raises(UserError, match=words):
        Composer([write(tmp_path, files)]).config([override])


def test_a_file_that_changes_or_appears_is_read_by_the_next_job(tmp_path):
    for files, duration in [
        ({"scenario/mine.yaml": "defaults: [sim1, _self_]"}, "6 periods"),
        ({"scenario/sim1.yml": "duration: 10"}, 10),
        ({"scenario/sim1.yml": "duration: 20"}, 20),
    ]:
        assert Composer([write(tmp_path, files)]).config(["scenario=mine"]).scenario.duration == duration


def test_a_saved_job_in_a_config_folder_does_not_become_the_root_config(tmp_path):
    composer = Composer([write(tmp_path, {"config.yaml": saved_text(BUILT_IN.config(["seed=9"]))})])
    config = composer.config(["plant=qtank_nmp"])
    assert (config.seed, composer.notes(config, [])) == (0, [])


def test_a_users_folder_named_like_a_key_is_not_a_group(tmp_path):
    assert Composer([write(tmp_path, {"figures/style.yaml": "{}"})]).config(["figures=false"]).figures is False


def test_a_study_file_picks_files_and_changes_keys(tmp_path):
    study = "defaults: [config, {override controller: pid}, _self_]\nseed: 7\nscenario: {duration: 50}"
    config = Composer(saved=write(tmp_path, {"study.yaml": study}) / "study.yaml").config(["plant=qtank_nmp"])
    assert (config.controller.kind, config.seed, config.scenario.duration) == ("pid", 7, 50)


def test_a_saved_config_comes_back_equal_with_deleted_keys_and_odd_text(tmp_path):
    files = {"scenario/mine.yaml": "tuning: {mpc: {constraints: {h3: {max: 5}}}}"}
    overrides = ["scenario=mine", "~controller.constraints.h3", r"plant.outputs.h1.label='\${x} 1e3'", "seed=4"]
    config = Composer([write(tmp_path, files)]).config([*overrides, "plant.outputs.h1.unit='1e3'"])
    assert config.plant.outputs["h1"].label == "${x} 1e3"
    (tmp_path / "saved.yaml").write_text(saved_text(config), encoding="utf-8")
    again = Composer(saved=tmp_path / "saved.yaml")
    assert again.config([]).saved() == read_saved(tmp_path / "saved.yaml").saved() == config.saved()
    assert again.config(["seed=5"]).seed == 5
    with pytest.raises(UserError, match="no effect"):
        again.config(["plant.tuning.mpc.horizon=5"])


def test_the_output_folder_may_name_keys_of_the_config():
    request = Request(("seed=3", "hydra.run.dir=out/${controller.name}_${seed}"))
    assert request.folder(BUILT_IN.config(request.overrides)) == Path("out/nmpc_3")
    with pytest.raises(UserError, match="dri"):
        Request(("hydra.run.dri=out",)).folder(BUILT_IN.config([]))


@pytest.mark.parametrize("override", ["hydra.sweep.dir=out", "hydra/launcher=joblib", "sweep.workers=2"])
def test_a_sweeps_key_is_not_ignored_by_a_single_run(override):
    with pytest.raises(UserError, match="-m"):
        call("run", Request((override,)))


_SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("a1 ,'\"\\[]{}:=é", max_size=6)
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(_SCALARS | st.lists(_SCALARS | st.dictionaries(st.sampled_from(["at", "to"]), _SCALARS), max_size=3))
def test_a_python_value_survives_the_trip_through_an_override(value):
    (word,) = overrides_of({"block": {"key": value}})
    override = parse_override(word)
    assert (override.key, override.value, type(override.value)) == ("block.key", value, type(value))


def test_a_limit_may_be_infinite():
    assert BUILT_IN.config(["plant.inputs.v1.max=inf"]).plant.inputs["v1"].max == math.inf


@pytest.mark.parametrize("name", ["2024_01_05", "007", "1.10", "1e3", "true"])
def test_a_folder_is_named_as_it_was_typed(name):
    from loopwright.config.request import Request

    assert str(Request((f"hydra.run.dir={name}",)).folder(Composer().config([]))) == name
