"""`scenario.uncertainty` draws the true plant from what a fit or an identification left in the plant."""

import numpy as np
import pytest
from step_tests import identify, response, switching, write

import loopwright as lw
from loopwright.scenario.uncertainty import drawn_parameters
from loopwright.schema.base import validate
from loopwright.schema.plant import PlantConfig
from support import plant_of, run

NOMINAL = {"K": 2.0, "tau": 10.0, "theta": 0.0}


def draws(uncertainty, multiple=1.0, count=1):
    block = {"sample_time": 1, "transfer": {"y": {"u": "K"}}, "uncertainty": uncertainty}
    plant = validate(PlantConfig, block, "plant")
    return np.array([[*drawn_parameters(plant, multiple, NOMINAL, seed).values()] for seed in range(count)])


def test_draws_have_the_stated_spread_correlation_and_limits():
    gain, lag = {"std_error": 0.1}, {"std_error": 1, "correlation": {"K": -0.8}}
    drawn = draws({"K": gain, "tau": lag, "theta": {"std_error": 1, "min": 0}}, 2, 1500)
    assert drawn[:, :2].mean(axis=0) == pytest.approx([2, 10], rel=0.02)
    assert drawn[:, :2].std(axis=0) == pytest.approx([0.2, 2], rel=0.06)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(-0.8, abs=0.03)
    assert (drawn[:, 2].min(), np.mean(drawn[:, 2] == 0)) == pytest.approx((0, 0.5), abs=0.04)
    assert draws({"tau": lag, "K": gain}, 2)[0, :2] == pytest.approx(drawn[0, :2])


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({}, "states none"),
        ({"k": {"std_error": 1}}, "Did you mean K"),
        ({"K": {"std_error": 1, "correlation": {"tau": 0.5}}}, "not another uncertain parameter"),
        (
            {
                "K": {"std_error": 1, "correlation": {"tau": 0.9, "theta": 0.9}},
                "tau": {"std_error": 1, "correlation": {"theta": -0.9}},
                "theta": {"std_error": 1},
            },
            "no distribution",
        ),
    ],
)
def test_an_uncertainty_that_cannot_be_drawn_is_refused(uncertainty, message):
    with pytest.raises(lw.UserError, match=message):
        draws(uncertainty)


def test_an_identified_and_a_fitted_plant_are_both_drawn_for_each_seed(tmp_path):
    random = np.random.default_rng(0)
    u = switching(random, 200)
    file = write(tmp_path / "r.csv", u=u, y=response([2], [10, 1], 3.4, u) + 0.1 * random.normal(size=200))
    found = identify(file, folder=tmp_path / "rig")
    keys = ("plant=identified", "fit.parameters=[K_y_u]", "fit.norm=l2", "figures=false")
    fitted = lw.fit(*keys, data={"file": file}, config_dir=tmp_path / "rig", folder=tmp_path / "fit")
    for name, folder, result in (("identified", "rig", found), ("identified_fitted", "fit", fitted)):
        stated = plant_of(f"plant={name}", config_dir=tmp_path / folder).config.uncertainty
        assert set(stated) == set(found.values)
        assert stated["K_y_u"].std_error == pytest.approx(result.parameters["std_error"][0], rel=1e-5)
        gains = []
        for seed in (0, 1):
            step = ("scenario=steady", "scenario.duration=150", "scenario.inputs.u=[{offset:1}]", f"seed={seed}")
            drawn = run(
                f"plant={name}",
                "controller=open_loop",
                *step,
                "scenario.uncertainty=true",
                config_dir=tmp_path / folder,
            )
            gains.append(drawn.record["true_parameters"]["K_y_u"])
            assert np.ptp(drawn.trajectory["y"]) == pytest.approx(gains[-1], rel=1e-4)
        assert gains[0] != gains[1]
        assert gains == pytest.approx([result.values["K_y_u"]] * 2, abs=4 * stated["K_y_u"].std_error)
