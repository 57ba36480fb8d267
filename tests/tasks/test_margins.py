"""The margins of `task=inspect`, against python-control, published values and closed-loop runs."""

import json
import math

import control
import numpy as np
import pytest
import yaml

from loopwright.numerics.margins import Sensitivity
from loopwright.numerics.state_space import StateSpace
from loopwright.tasks.inspect.inspection import inspect_plant
from loopwright.tasks.inspect.robustness import robustness_of
from support import config_of, plant_of, run

KEYS = ("gain_margin", "phase_margin", "peak_sensitivity", "delay_margin")


@pytest.fixture
def single(tmp_path):
    """Writes the plant `single`, and gives the margins of a controller on it."""

    def margins(transfer, sample_time, *words):
        plant = {"sample_time": sample_time, "period": 30, "inputs": {"u": {"step": 1}}, "outputs": {"y": {"step": 1}}}
        (tmp_path / "plant").mkdir(exist_ok=True)
        (tmp_path / "plant/single.yaml").write_text(yaml.safe_dump(plant | {"transfer": {"y": {"u": transfer}}}))
        return margins_of("plant=single", *words, config_dir=tmp_path)

    return margins


def margins_of(*words, config_dir=None):
    plant, config = plant_of(*words, config_dir=config_dir), config_of(*words, config_dir=config_dir)
    return robustness_of(plant, [config]).record[config.controller.name]


def pi(kc, ti):
    return "controller=pid", f"controller.kc={kc}", f"controller.ti={ti}", "controller.td=0"


@pytest.mark.parametrize(
    ("transfer", "kc", "ti", "published"),
    [("exp(-s)/(4*s+1)", 2, 4, (3.14, 61.4, 1.59, 2.14)), ("exp(-s)/s", 0.5, 8, (2.96, 46.9, 1.70, 1.59))],
)
def test_simc_has_the_margins_of_skogestad_and_grimholt_as_the_sample_time_vanishes(
    single, transfer, kc, ti, published
):
    coarse, fine = (single(transfer, sample_time, *pi(kc, ti))["loops"]["u"] for sample_time in (0.04, 0.02))
    assert [2 * fine[key] - coarse[key] for key in KEYS] == pytest.approx(published, rel=3e-3)


@pytest.mark.parametrize(
    ("transfer", "kc", "ti", "peak"),
    [
        ("1/((s+1)*(0.2*s+1))", 5.5, 0.8, 1.560),
        ("(1-0.3*s)*(0.08*s+1)/((2*s+1)*(s+1)*(0.4*s+1)*(0.2*s+1)*(0.05*s+1)^3)", 0.85, 2.5, 1.661),
        ("2*(15*s+1)/((20*s+1)*(s+1)*(0.1*s+1)^2)", 2.33, 1.05, 1.549),
        ("1/(s+1)^4", 0.3, 1.5, 1.463),
        ("(0.17*s+1)^2/(s*(s+1)^2*(0.028*s+1))", 0.296, 13.5, 1.475),
        ("(-2*s+1)/(s+1)^3", 0.214, 1.5, 1.659),
        ("1/(s*(s+1)^2)", 0.33, 12, 1.763),
        ("3*(-2*s+1)/((5*s+1)*(10*s+1))", 1.137, 12.7, 3.918),
    ],
)
def test_at_a_short_sample_time_the_peak_is_that_of_the_continuous_loop(single, transfer, kc, ti, peak):
    assert single(transfer, 0.0002, *pi(kc, ti))["peak_sensitivity"] == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize(
    ("transfer", "kc", "ti", "td", "peak"),
    [
        ("exp(-s)/(s*(4*s+1))", 0.5, 8, 4, 1.704),
        ("exp(-s)/s^2", 0.0625, 8, 8, 1.959),
        ("exp(-s)/(s+1)^2", 0.5, 1.5, 0, 1.614),
        ("exp(-s)/(s+1)^2", 0.5, 1, 1, 1.590),
        ("exp(-s)/((20*s+1)*(2*s+1))", 5.25, 16, 0, 1.716),
        ("exp(-s)/((20*s+1)*(2*s+1))", 10, 8, 2, 1.651),
        ("(1-s)*exp(-s)/((6*s+1)*(2*s+1)^2)", 1, 6, 3, 1.657),
        ("(2*s+1)*exp(-s)/((10*s+1)*(0.5*s+1))", 2.88, 4.5, 0, 1.737),
    ],
)
def test_with_dead_time_a_series_pid_has_the_continuous_peak_as_the_sample_time_vanishes(
    single, transfer, kc, ti, td, peak
):
    law = (*pi(kc, ti), f"controller.td={td}", "controller.form=series", "controller.derivative_filter=1e6")
    coarse, fine = (single(transfer, sample_time, *law)["peak_sensitivity"] for sample_time in (0.04, 0.02))
    assert 2 * fine - coarse == pytest.approx(peak, rel=2e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("pole", "kc", "dead", "delay"), [(-0.25, 0.4, 2, 0), (-0.25, 0.4, 1, 2), (0.2, 0.6, 1, 0)])
def test_a_sampled_pi_loop_has_the_margins_that_python_control_finds(single, pole, kc, dead, delay):
    found = single(f"exp(-{dead / 2}*s)/(s-({pole}))", 0.5, *pi(kc, 9), f"controller.delay={delay / 2}")["loops"]["u"]
    z = control.tf([1, 0], [1], 0.5)
    loop = control.c2d(control.tf(1, [1, -pole]), 0.5) * kc * (1 + 0.5 / 9 / (z - 1)) / z ** (dead + delay)
    response = control.frd(loop, np.geomspace(0.01, 6.28, 2000), smooth=True)
    gains, (phase,), distances, _, (crossover,), _ = control.stability_margins(response, returnall=True)
    expected = (gains[gains > 1].min(), phase, 1 / distances.min(), math.radians(phase) / crossover)
    assert [found[key] for key in KEYS] == pytest.approx(expected, rel=1e-4)
    assert found["lower_gain_margin"] == pytest.approx(gains[gains < 1].max(initial=0), rel=1e-4)


def test_margins_at_rest_and_at_the_nyquist_frequency_are_found():
    loop = StateSpace(*np.array([1.2, 1, -0.5, 0]).reshape(4, 1, 1))  # the pole is 1.2 - 0.5 k
    margins = Sensitivity(loop).margins(0)
    assert (margins.gain_down, margins.gain_up) == pytest.approx((0.4, 4.4), rel=1e-5)


def test_two_loops_have_the_multivariable_peak_in_steps_and_each_its_own():
    settings = ("controller.pairing={xD:R,xB:S}", *pi("{xD:0.375,xB:-0.075}", "{xD:8.29,xB:23.6}"))
    found = margins_of("plant=wood_berry", "plant.inputs.S.step=0.3", *settings)
    z = np.exp(1j * np.geomspace(1e-3, np.pi, 20000))[:, None, None]
    poles = np.exp(-1 / np.array([[16.7, 21], [10.9, 14.4]]))
    plant = np.array([[12.8, -18.9], [6.6, -19.4]]) * (1 - poles) / (z - poles) / z ** np.array([[1, 3], [7, 3]])
    loop = np.array([[0.375], [-0.075]]) * (1 + 1 / np.array([[8.29], [23.6]]) / (z - 1)) * plant
    sensitivity = np.linalg.inv(np.eye(2) + loop) * np.array([[1, 3], [1 / 3, 1]])
    assert found["peak_sensitivity"] == pytest.approx(np.linalg.norm(sensitivity, 2, axis=(1, 2)).max(), rel=1e-5)
    own = np.abs(sensitivity.diagonal(axis1=1, axis2=2)).max(axis=0)
    assert [found["loops"][name]["peak_sensitivity"] for name in "RS"] == pytest.approx(own, rel=1e-5)


@pytest.mark.parametrize(
    ("key", "margin", "slack"), [("input_gain", "gain_margin", 0.02), ("input_dead_time", "delay_margin", 0.12)]
)
def test_an_mpc_with_its_estimator_goes_unstable_where_its_margin_says(single, tmp_path, key, margin, slack):
    words = ("controller=lmpc", "controller.horizon=12", "controller.delay=0.5")
    limit = single("2*exp(-2.5*s)/(5*s+1)", 1, *words)["loops"]["u"][margin]

    def growth(factor):
        scenario = ("scenario=steady", "scenario.duration=300", "scenario.setpoints.y=1")
        rows = run("plant=single", *words, *scenario, f"scenario.{key}={factor * limit}", config_dir=tmp_path)
        error = (rows.trajectory["y"] - 1).abs()
        return error[220:].max() / error[100:180].max()

    assert growth(1 - slack) < 1 < growth(1 + slack)


def test_a_loop_without_margins_is_listed_with_the_reason(single):
    assert single("exp(-s)/(4*s+1)", 0.5, *pi(9, 4)) == {"estimator": "none", "stable": False}
    assert "needs a run" in single("1/(4*s+1)", 0.5, *pi(1, 4), "controller.delay=measured")["refused"]
    assert "too large" in single("exp(-s)/(4*s+1)", 0.001, *pi(1, 4))["refused"]
    assert "no linear form" in single("1/(4*s+1)", 0.5, "controller=nmpc_l1")["refused"]


def test_the_report_says_which_figures_are_multivariable_and_the_files_hold_both_controllers(tmp_path):
    configs = [config_of("task=inspect", "plant=qtank", f"controller={name}") for name in ("nmpc", "pid")]
    inspection = inspect_plant(configs)
    assert "one input at a time" in str(inspection) and "Multivariable peak" in str(inspection)
    inspection.save(tmp_path, config_of("figures=false"))
    stored = json.loads((tmp_path / "inspect.json").read_text())["margins"]
    assert [(name, entry["estimator"]) for name, entry in stored.items()] == [("nmpc", "ekf"), ("pid", "none")]
    highest = inspection.robustness.table().groupby("controller")["largest_sensitivity"].max()
    assert highest.to_dict() == pytest.approx({name: each["peak_sensitivity"] for name, each in stored.items()}, 1e-2)
