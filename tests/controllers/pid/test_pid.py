import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import cont2discrete, tf2ss

from loopwright.base.errors import UserError
from loopwright.controllers.pid.controller import Pid
from loopwright.controllers.pid.design import Designer
from loopwright.controllers.pid.linear import Sampled
from loopwright.controllers.pid.rules import LoopModel, fit_loop, simc
from loopwright.model.analysis import relative_gains
from loopwright.model.linear import Linear
from loopwright.model.plant import load_plant
from support import ROOT, config_of, run

OWN = ROOT / "tests/configs/feedback"
BY_HAND = ("controller.kc=1.5", "controller.ti=40")


def pid(*overrides):
    config = config_of("controller=pid", *overrides, config_dir=OWN)
    return Pid(load_plant(config.plant), config.controller)


def rows(*overrides):
    result = run("controller=pid", "scenario=steady", *overrides, config_dir=OWN)
    assert result.complete, result.message
    return result.trajectory


def pairing(controller):
    return {output: loop["input"] for output, loop in controller.tuning["loops"].items()}


def sampled(numerator, denominator, dt):
    A, B, C, *_ = cont2discrete(tf2ss(numerator, denominator), dt)
    return Sampled(Linear.of(A, B, C, discrete=True), dt)


def test_the_tanks_gains_are_those_of_simc_on_torricellis_law():
    loops = pid("plant=qtank").tuning["loops"]
    for name, level, area, outlet, split in (("h1", 12.52085, 28, 0.0630, 0.585), ("h2", 12.65214, 32, 0.0582, 0.548)):
        tau = area / outlet * np.sqrt(2 * level / 981)
        gain, response_time = split * 3.444 * tau / area, tau / 16 + 2.5
        expected = {"kc": tau / (gain * response_time), "ti": 4 * response_time, "td": 0}
        assert {key: loops[name][key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_the_non_minimum_phase_tank_is_paired_crosswise():
    assert pairing(pid("plant=qtank")) == {"h1": "v1", "h2": "v2"}
    assert pairing(pid("plant=qtank_nmp")) == {"h1": "v2", "h2": "v1"}


def test_an_output_that_answers_only_through_the_level_loop_is_tuned_with_that_loop_closed():
    usual = "controller.pairing={L2: F2, X2: P100, P2: F200}"
    controller = pid("plant=evaporator", usual, "controller.kc=null", "controller.ti=null")
    signs = [np.sign(loop["kc"]) for loop in controller.tuning["loops"].values()]
    assert signs == [-1, 1, -1]  # product lowers the level, steam concentrates, and cooling lowers the pressure
    assert controller.tuning["stable"]


def test_the_fit_recovers_two_lags_and_a_delay():
    samples = np.unique(np.geomspace(1, 400, 60).round().astype(int))
    t = np.maximum(samples * 0.5 - 3, 0)
    model = fit_loop(-2 * (1 - (40 * np.exp(-t / 40) - 12 * np.exp(-t / 12)) / 28), samples, 0.5)
    assert [model.gain, *np.real(model.rates), model.delay] == pytest.approx([-2 / 480, 1 / 40, 1 / 12, 3.25], rel=1e-3)


def test_simc_gives_the_published_rule_for_a_double_integrator():
    gains = simc(LoopModel(2.0, (0, 0), 1.0), tau_c=1.0)
    series_kc, series_time = 1 / (2 * 4 * 2**2), 4 * 2
    assert (gains.kc, gains.ti, gains.td) == pytest.approx((2 * series_kc, 2 * series_time, series_time / 2))


@settings(derandomize=True, max_examples=15, deadline=None)
@given(
    lags=st.lists(st.floats(0.1, 20), min_size=1, max_size=4),
    lead=st.floats(-30, 10),
    gain=st.sampled_from([-100, -1, 0.01, 3]),
)
def test_any_stable_lag_chain_gets_a_loop_with_the_margin_and_the_right_sign(lags, lead, gain):
    denominator = np.poly([-1 / lag for lag in lags]) * np.prod(lags)
    plant = sampled([gain * lead, gain] if len(lags) > 1 and abs(lead) > 0.1 else [gain], denominator, 0.25)
    (loop,), _ = Designer(plant, period=30).design([], [0], [0])
    kc, ti, td = loop.gains.kc, loop.gains.ti, loop.gains.td
    z = np.exp(1j * np.geomspace(1e-4, np.pi, 300))
    law = kc * (1 + 0.25 / (ti * (z - 1)) + td * (z - 1) / ((td / 10 + 0.25) * z - td / 10))
    assert np.sign(kc) == np.sign(gain)
    assert np.abs(1 / (1 + law * np.array([plant.model.transfer(point)[0, 0] for point in z]))).max() < 2.05


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.floats(-9, 9), min_size=4, max_size=4))
def test_relative_gains_do_not_depend_on_the_units(exponents):
    left, right = 10 ** np.reshape(exponents, (2, 2))
    gains = relative_gains(np.array([[2.0, 1.0], [1.0, 3.0]]) * np.outer(left, right))
    assert gains == pytest.approx(np.array([[1.2, -0.2], [-0.2, 1.2]]))


def test_the_moves_follow_the_documented_law():
    table = rows(*BY_HAND, "controller.td=4", "scenario.setpoints.h1=[{at: 10, offset: 0.3}]", "scenario.duration=200")
    error, filtered, slopes = (table.h1_sp - table.h1).to_numpy(), table.h1[0], []
    for level in table.h1:
        following = (0.4 * filtered + 5 * level) / 5.4
        slopes.append((following - filtered) / 5)
        filtered = following
    expected = 3 + 1.5 * (error + 5 * (np.cumsum(error) - error) / 40 - 4 * np.array(slopes))
    assert table.v1.to_numpy() == pytest.approx(expected)


def test_a_setpoint_out_of_reach_does_not_wind_the_integral_up():
    events = "scenario.setpoints.h1=[{at: 0, to: 19}, {at: 1500, to: 12.5}]"
    table = rows(events, "plant.inputs.v1.max=3.3", "scenario.duration=1520").set_index("time")
    assert table.v1[1495] == 3.3
    assert table.v1[1500] < 3


def test_without_bumpless_transfer_a_loop_goes_on_from_its_integral_before_the_override():
    manual = "scenario.inputs.v1=[{at: 0, until: 300, to: 2.8}]"
    table = rows(*BY_HAND, manual, "controller.bumpless=false", "scenario.duration=310")
    released = table.set_index("time").loc[300]
    assert released.v1 == pytest.approx(3 + 1.5 * (released.h1_sp - released.h1))


def test_move_limits_hold_from_the_first_move():
    table = rows("scenario.setpoints.h1=[{at: 0, offset: 2}]", "plant.inputs.v1.max_move=0.05", "scenario.duration=300")
    assert np.abs(np.diff(table.v1, prepend=3)).max() == pytest.approx(0.05)


def test_a_loop_holds_its_input_while_its_sensor_is_missing():
    gap = "scenario.corruption.h1=[{at: 20, until: 60, missing: true}]"
    table = rows("scenario.setpoints.h1=[{at: 0, offset: 1}]", gap, "scenario.duration=100").set_index("time")
    assert (table.v1.loc[20:55] == table.v1[15]).all()
    assert table.v1[60] != table.v1[15]
    assert table.v2.loc[20:55].nunique() > 1


def test_with_an_estimator_the_loop_acts_on_the_estimate():
    table = rows("estimator=ekf", "controller.kc=1", "controller.ti=0", "scenario.noise=true", "scenario.duration=50")
    assert table.v1.to_numpy() == pytest.approx((3 + table.h1_sp - table.h1_est).to_numpy())


def test_a_ratio_loop_keeps_its_share_of_the_total_up_to_the_cap():
    loop = ("controller.pairing.h1=v1", "controller.total.h1=h2", "controller.ratio.h1=true", "controller.kc.h1=0.05")
    events = "scenario.setpoints.h1=[{at: 0, offset: 4}]"
    table = rows(*loop, "controller.ti.h1=0", "controller.max_share.h1=0.3", events, "scenario.duration=300")
    ratio = 3 / (table.h2[0] - 3) + 0.05 * (table.h1_sp - table.h1)
    share = ratio / (1 + ratio)
    assert share.min() < 0.3 < share.max()
    assert table.v1.to_numpy() == pytest.approx((table.h2 * np.minimum(share, 0.3)).to_numpy())


def test_a_pattern_opens_every_loop_that_is_not_paired_by_name():
    loops = pid("controller.pairing._all=null", "controller.pairing.h2=v1").tuning["loops"]
    assert {name: loop["input"] for name, loop in loops.items()} == {"h2": "v1"}


def test_a_pattern_gives_each_loop_its_total():
    loops = pid("controller.pairing={h1:v1,h2:v2}", "controller.total._all=h2", "controller.total._first=h1").tuning
    assert loops["scheme"]["total"] == {"h1": "h1", "h2": "h2"}


def test_a_given_gain_changes_nothing_else():
    derived, edited = pid().tuning["loops"], pid("controller.kc.h1=1").tuning["loops"]
    assert edited == derived | {"h1": derived["h1"] | {"kc": 1}}


@pytest.mark.parametrize(
    ("overrides", "told"),
    [
        (("plant=chain", "plant.outputs.a.step=1"), "no input is left"),
        (("plant.outputs.h2.measured=false",), "cannot pair h2: it is not measured"),
        (("controller.pairing.h2=null",), "no loop for v2"),
        (("plant.parameters.gamma1=0.5", "plant.parameters.gamma2=0.5"), "moves it independently"),
        (("controller.kc=-1",), "unstable"),
        (("plant=qtank_nmp", "controller.max_sensitivity=1.1"), "over a period"),
    ],
)
def test_pid_says_what_it_cannot_do(overrides, told):
    assert told in " ".join(pid(*overrides).notes)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (("controller.pairing.h1=v3",), "controller.pairing.h1 is v3.*Did you mean"),
        (("controller.pairing={h1: v1, h2: v1}",), "v1 to both h1 and h2"),
        (("controller.kc.h3=1",), "controller.kc.h3"),
        (("controller.pairing.h2=null", "controller.kc.h2=1"), "h2 is not the output of a PID loop"),
        (("controller.tau_c=5", "controller.tau_c_ratio=0.1"), "both set"),
        (("controller.tau_c=5", *BY_HAND), "would change nothing"),
        (("controller.ratio=true",), "controller.total.h1 is not"),
        (("controller.total.h1=h3",), "not measured"),
        (("plant.outputs._all.measured=false",), "pairs only measured outputs.*estimator=ekf.*pairing.h1=v1"),
        (("controller.pairing._all=null",), "null for every output"),
        (("plant=cart", "plant.parameters.growth=0.5"), "no tuning was found"),
        (("plant=vacuum", "controller.pairing={heat: dose, gauge: null}"), "dose does not move heat"),
    ],
)
def test_a_pid_that_cannot_work_is_refused_with_the_reason(overrides, message):
    with pytest.raises(UserError, match=message):
        pid(*overrides)
