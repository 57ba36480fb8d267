"""An FMU as the true plant, against the plant's own equations and against closed forms."""

import hashlib
import tempfile

import numpy as np
import pytest
from fmu_support import SURGE, SURGE_EQUATIONS, build_fmu, variable, write_surge

from loopwright.base.errors import UserError
from support import cli, run

INTERFACES = ("co_simulation", "model_exchange")
EVERY_KIND = pytest.mark.parametrize("version, interface", [(v, i) for v in (2, 3) for i in INTERFACES])
SHORT = ("controller=pid", "scenario=mixed", "plant.period=60")
LAG = "time_unit: s\nsample_time: 1\nperiod: 10\ninputs: {u: {nominal: 0, min: -5, max: 5}}\noutputs: {y: {step: 1}}\n"
STEP = ("controller=open_loop", "scenario=steady", "scenario.duration=8", "scenario.inputs.u={to:1}")


@pytest.fixture(scope="module")
def my(tmp_path_factory):
    folder = write_surge(tmp_path_factory.mktemp("my"))
    for version in (2, 3):
        build_fmu(folder / f"surge{version}.fmu", SURGE, SURGE_EQUATIONS, version=version)
    (folder / "plant/lag.yaml").write_text(LAG + "transfer: {y: {u: 2 / (3*s + 1)}}")
    lag = {"u": variable("input", 0), "y": variable("state", 0), "tau": variable("parameter", 3)}
    build_fmu(folder / "lag.fmu", lag, "der_y = (2 * u - y) / tau;")
    return folder


def surge(my, *keys, fmu="surge2.fmu"):
    return run("plant=surge", *([f"plant.fmu.file={my / fmu}"] if fmu else []), *keys, config_dir=my)


def lag(my, fmu, *keys):
    return run("plant=lag", f"plant.fmu.file={my / fmu}", *keys, config_dir=my)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_same(found, native, tolerance=1e-5):
    assert found.complete, found.message
    for score in ("NISE", "NIAE", "NISdU"):
        assert found.metrics[score] == pytest.approx(native.metrics[score], rel=tolerance)
    assert codes(found) == codes(native)


@EVERY_KIND
def test_a_plant_run_through_its_own_fmu_gives_the_native_scores(my, version, interface):
    found = surge(my, *SHORT, f"plant.fmu.interface={interface}", fmu=f"surge{version}.fmu")
    assert_same(found, surge(my, *SHORT, fmu=None))
    assert found.record["notes"][0].startswith(
        f"the true plant is surge{version}.fmu, by FMI {version} {interface[:2]}"
    )


def test_an_mpc_with_the_true_state_gives_the_native_scores_and_is_not_said_to_have_a_perfect_model(my):
    keys = (*SHORT, "controller=lmpc", "estimator=ideal")
    assert_same(found := surge(my, *keys), surge(my, *keys, fmu=None))
    assert "a linearisation of an imperfect model" in found.record["told"]


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    "keys",
    [
        "plant.parameters.area=2 scenario.mismatch.outlet={relative:0.2} scenario.initial_state.level=1.3",
        "scenario.mismatch.outlet={at:30,to:0.025} scenario.stiction=0.001 scenario.input_dead_time=2.5",
        "plant.inputs.inflow.dead_time=5 plant.outputs.level.dead_time=3 plant.disturbances.leak.dead_time=1",
    ],
)
def test_parameters_starts_valves_and_dead_times_reach_the_fmu(my, interface, keys):
    keys = (*SHORT, *keys.split())
    assert_same(surge(my, *keys, f"plant.fmu.interface={interface}"), surge(my, *keys, fmu=None))


def test_model_exchange_follows_what_moves_within_a_sample_and_co_simulation_does_with_short_steps(my):
    keys = (*SHORT, "scenario.input_lag=3", "scenario.disturbances.leak={sine:{amplitude:0.01,period:9}}")
    native = surge(my, *keys, fmu=None)
    assert_same(surge(my, *keys, "plant.fmu.interface=model_exchange"), native)
    coarse, fine = (
        np.abs(surge(my, *keys, f"plant.fmu.step={step}").trajectory["level"] - native.trajectory["level"]).max()
        for step in (1, 0.25)
    )
    assert coarse / fine == pytest.approx(16, rel=0.2)  # holding the mean is of second order


def test_a_plant_without_disturbances_gets_its_loads_behind_its_dead_time(my):
    keys = ("controller=pid", "scenario=sim3", "plant.inputs.u.dead_time=1.5")
    assert_same(lag(my, "lag.fmu", *keys), run("plant=lag", *keys, config_dir=my))


def test_dead_times_that_the_fmu_has_in_itself_are_not_added(my):
    keys = ("plant.inputs.u.dead_time=2", "plant.outputs.y.dead_time=1", "plant.fmu.has_dead_times=true")
    rows = lag(my, "lag.fmu", *STEP, *keys).trajectory
    np.testing.assert_allclose(rows["y_meas"], 2 * -np.expm1(-rows["time"] / 3), atol=1e-8)


@pytest.mark.parametrize("key", ["plant.fmu.parameters.tau=5", "scenario.mismatch.tau=5"])
def test_a_parameter_that_only_the_fmu_has_can_be_set(my, key):
    result = lag(my, "lag.fmu", *STEP, key)
    np.testing.assert_allclose(result.trajectory["y"], 2 * -np.expm1(-np.arange(8) / 5), atol=1e-8)
    assert result.record["true_parameters"] == {"tau": 5}


def test_the_fmus_own_parameter_wins_over_the_plants_and_null_keeps_the_two_apart(my):
    assert_same(
        surge(my, *SHORT, "plant.fmu.parameters.area=3"), surge(my, *SHORT, "scenario.mismatch.area=3", fmu=None)
    )
    keys = (*SHORT, "plant.parameters.area=3")
    assert_same(
        surge(my, *keys, "plant.fmu.variables.area=null"), surge(my, *keys, "scenario.mismatch.area=1.5", fmu=None)
    )


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_first_row_is_the_fmus_own_start_and_a_warm_up_comes_before_it(my, interface):
    keys = (*STEP[:3], "plant.fmu.start.y=1", f"plant.fmu.interface={interface}")
    cold, warm = lag(my, "lag.fmu", *keys), lag(my, "lag.fmu", *keys, "plant.fmu.warm_up=8.5")
    np.testing.assert_allclose(cold.trajectory["y"], np.exp(-np.arange(8) / 3), rtol=1e-6)
    np.testing.assert_allclose(warm.trajectory["y"], np.exp(-np.arange(9, 17) / 3), rtol=1e-6)
    assert ("fmu_start" in codes(cold), "fmu_start" in codes(warm)) == (True, False)


@pytest.fixture(scope="module")
def heater(my):
    """In the FMU, SI units: 120 s and 0.002 K/W above 293.15 K. In the plant, 2 min and 2 °C/kW above 20 °C."""
    variables = {"Q.in": variable("input", 0, unit="W"), "T.out": variable("state", 293.15, unit="K")}
    variables |= {
        "rise": variable("output", unit="K", relativeQuantity="true"),
        "tau": variable("parameter", 120, unit="s"),
    }
    build_fmu(my / "heater.fmu", variables, "rise = T_out - 293.15; der_T_out = (0.002 * Q_in - rise) / tau;")
    (my / "plant/heater.yaml").write_text(
        "time_unit: min\nsample_time: 0.5\ninputs: {u: {unit: kW, nominal: 0}}\noutputs: {y: {unit: °C, nominal: 20}}\n"
        "measurements: {rise: {unit: °C}}\ntransfer: {y: {u: 2 / (2*s + 1)}, rise: {u: 2 / (2*s + 1)}}\n"
        "fmu: {file: ../heater.fmu, variables: {u: Q.in, y: T.out}}",
        encoding="utf-8",
    )
    return lambda *keys: run("plant=heater", *STEP, *keys, config_dir=my)


@pytest.mark.parametrize("interface", INTERFACES)
def test_minutes_kilowatts_and_celsius_are_converted_and_a_difference_keeps_its_zero(heater, interface):
    result = heater(f"plant.fmu.interface={interface}")
    rise = 2 * -np.expm1(-result.trajectory["time"] / 2)
    np.testing.assert_allclose(result.trajectory["y"], 20 + rise, atol=1e-4)
    np.testing.assert_allclose(result.trajectory["rise"], rise, atol=1e-4)
    assert "1 min of the plant is 60 s" in " ".join(result.record["notes"]) and not result.warnings


def test_units_that_cannot_be_compared_warn_until_a_scale_is_given_and_other_kinds_are_refused(heater):
    assert "unknown_units" in codes(heater("plant.inputs.u.unit=BTU/h"))
    scaled = heater("plant.outputs.y.unit=Ré", "plant.fmu.variables.y={name:T.out,scale:0.8,offset:-214.52}")
    assert (scaled.trajectory["y"][0], codes(scaled)) == (pytest.approx(20), [])
    with pytest.raises(UserError, match=r"u is in kg in the plant and in W in heater.fmu"):
        heater("plant.inputs.u.unit=kg")


def test_a_parameter_in_minutes_is_not_handed_to_an_fmu_in_seconds_without_a_scale(heater):
    with pytest.raises(UserError, match=r"plant.parameters.tau is 4, and heater.fmu has 120 s"):
        heater("plant.parameters.tau=4")
    rows = heater("plant.parameters.tau=4", f"plant.fmu.variables.tau={{name:tau,scale:{1 / 60}}}").trajectory
    np.testing.assert_allclose(rows["rise"], 2 * -np.expm1(-rows["time"] / 4), atol=1e-6)


def test_the_fmus_clock_counts_in_the_unit_that_it_or_the_user_states(my):
    variables = {"u": variable("input", 0), "y": variable("state", 0)}
    build_fmu(my / "hours.fmu", variables, "der_y = u;", time_unit="h", version=3)
    assert lag(my, "hours.fmu", *STEP, "plant.time_unit=min").trajectory["y"][6] == pytest.approx(0.1)
    assert lag(my, "hours.fmu", *STEP, "plant.time_unit=min", "plant.fmu.time_unit=min").trajectory["y"][
        6
    ] == pytest.approx(6)
    with pytest.raises(UserError, match=r"plant.time_unit is ticks"):
        lag(my, "hours.fmu", *STEP, "plant.time_unit=ticks")


@pytest.mark.parametrize("version", [2, 3])
def test_model_exchange_meets_state_events_and_time_events_at_their_instants(my, version):
    """A ball falls from 5 m and bounces at t = 1 with half its speed. A counter ticks every 0.25 s."""
    variables = {"u": variable("input", 0), "y": variable("state", 5), "speed": variable("state", 0)}
    variables |= {"ticks": variable("output", variability="discrete")}
    event = "if (y <= 0 && speed < 0) speed *= -0.5; if (m->t >= m->next) ticks += 1; m->next = 0.25 * (ticks + 1);"
    equations = "der_y = speed; der_speed = -10; z[0] = y;"
    build_fmu(my / "ball.fmu", variables, equations, event, version, indicators=1, interfaces="M")
    keys = (*STEP[:2], "plant.transfer.ticks.u=0", "plant.measurements.ticks={}", "plant.sample_time=0.15")
    rows = lag(my, "ball.fmu", *keys, "scenario.duration=1.9").trajectory
    t = rows["time"].to_numpy()
    np.testing.assert_allclose(rows["y"], np.where(t < 1, 5 - 5 * t**2, 5 * (t - 1) - 5 * (t - 1) ** 2), atol=1e-6)
    assert rows["ticks"].tolist() == np.floor(t / 0.25 + 1e-9).tolist()


def test_an_fmu_that_chatters_ends_the_run(my, monkeypatch):
    monkeypatch.setattr("loopwright.simulation.fmu.model_exchange._MOST_EVENTS", 20)
    variables = {
        "u": variable("input", 0),
        "y": variable("state", 1.5),
        "side": variable("local", variability="discrete"),
    }
    build_fmu(
        my / "relay.fmu", variables, "der_y = -side; z[0] = y;", "side = y > 0 ? 1 : -1;", indicators=1, interfaces="M"
    )
    result = lag(my, "relay.fmu", *STEP)
    assert (result.outcome, len(result.trajectory), "chatters" in result.message) == ("plant_fault", 2, True)


def test_feedthrough_shows_at_once_in_model_exchange_and_co_simulation_warns_of_it(my):
    variables = {"u": variable("input", 0, type="Integer", variability="discrete"), "y": variable("output")}
    build_fmu(my / "gain.fmu", variables, "y = 2 * u;", version=3)
    keys = (*STEP, "plant.transfer.y.u=2", "plant.inputs.u.integer=true")
    assert lag(my, "gain.fmu", *keys, "plant.fmu.interface=model_exchange").trajectory["y"][:2].tolist() == [2, 2]
    late = lag(my, "gain.fmu", *keys)
    assert (late.trajectory["y"][:2].tolist(), codes(late)) == ([0, 2], ["fmu_feedthrough"])
    with pytest.raises(UserError, match=r"whole values only. Set plant.inputs.u.integer"):
        lag(my, "gain.fmu", *STEP)


def test_an_fmu_with_a_fixed_step_gets_only_that_step(my):
    build_fmu(my / "fixed.fmu", {"u": variable("input", 0), "y": variable("state", 0)}, "der_y = u;", fixed_step=0.5)
    result = lag(my, "fixed.fmu", *STEP, "scenario.input_dead_time=0.7")
    np.testing.assert_allclose(result.trajectory["y"], np.maximum(np.arange(8) - 0.7, 0), atol=1e-12)
    assert codes(result) == ["fmu_fixed_step"]
    with pytest.raises(UserError, match=r"would take 2.4 steps in a sample"):
        lag(my, "fixed.fmu", *STEP, "plant.sample_time=1.2")


@EVERY_KIND
def test_a_failed_step_is_a_plant_fault_that_keeps_its_rows_and_the_fmus_words(
    my, version, interface, monkeypatch, tmp_path
):
    variables = {"u": variable("input", 0), "y": variable("state", 0), "how": variable("parameter", 0)}
    equations = "der_y = how == 2 && y > 3.5 ? NAN : u; m->fail = how == 0 && y > 3.5; z[0] = y - 3.5;"
    build_fmu(my / "burst.fmu", variables, equations, "m->stop = how == 1 && y > 3.5;", version, indicators=1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for how, words in enumerate(["the tank has burst", "ended its simulation|discard", "nan for y|be integrated"]):
        result = lag(my, "burst.fmu", *STEP, f"plant.fmu.interface={interface}", f"plant.fmu.parameters.how={how}")
        assert result.outcome == "plant_fault" and any(each in result.message for each in words.split("|"))
        np.testing.assert_allclose(result.trajectory["y"], [0, 1, 2, 3], atol=1e-7)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "keys, words",
    [
        ("plant.fmu.variables.level=levle", "has no variable levle. Did you mean level"),
        ("plant.fmu.variables.levle=level", "not a variable or parameter of surge"),
        ("plant.fmu.variables.inflow=null", "has no input inflow"),
        ("plant.fmu.variables.inflow={name:level,scale:1}", "has no input level"),
        ("plant.fmu.variables.inflow=leak", "inflow and leak both set leak"),
        ("plant.fmu.variables.level=null", "has no variable level"),
        ("plant.fmu.variables.leak=null", "moves leak, which surge2.fmu lacks"),
        (
            "plant.fmu.variables.area=null scenario.mismatch.area=2",
            "changes the parameter area, which surge2.fmu lacks",
        ),
        ("plant.fmu.variables.area=level", "is no parameter"),
        ("plant.fmu.variables.level={name:level,scale:0}", "scale is 0"),
        ("scenario.mismatch.area={at:8,to:2}", "cannot change it during a run"),
        ("scenario.state_noise.level.std=0.1", "cannot move the states"),
        ("scenario.initial_state.level=2 plant.fmu.warm_up=8", "would undo"),
        ("plant.fmu.parameters.level=2", "Use plant.fmu.start"),
        ("plant.fmu.parameters.area=big", "has the type Real"),
        ("plant.fmu.start.der_level=2", "works der_level out itself"),
        ("plant.fmu.start.inflow=2", "the run sets this input"),
        ("plant.true_step=a.py:b", "there is one true plant"),
    ],
)
def test_what_would_not_reach_the_fmu_is_refused(my, keys, words):
    with pytest.raises(UserError, match=words):
        surge(my, *SHORT, *keys.split())


@pytest.mark.slow
def test_the_command_works_as_printed_and_a_changed_fmu_is_noticed(tmp_path):
    (tmp_path / "my").mkdir()
    write_surge(tmp_path / "my")
    content = build_fmu(tmp_path / "surge.fmu", SURGE, SURGE_EQUATIONS).read_bytes()
    words = [
        "--config-dir",
        "my",
        "plant=surge",
        "plant.fmu.file=surge.fmu",
        *SHORT,
        "figures=false",
        "hydra.run.dir=a",
    ]
    assert cli(*words, cwd=tmp_path).returncode == 0
    assert hashlib.sha256(content).hexdigest() in (tmp_path / "a/run.json").read_text()
    build_fmu(tmp_path / "surge.fmu", SURGE, SURGE_EQUATIONS + "der_level /= 2;")
    assert "plant.fmu.file has changed since the saved run" in cli("--from", ".", cwd=tmp_path / "a").stderr
