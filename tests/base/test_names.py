import pytest

import loopwright
from loopwright.base.errors import UserError
from loopwright.base.names import by_name
from loopwright.optimize.problem.signals import Signals
from loopwright.optimize.problem.weights import make_weights
from support import config_of, plant_of, run

FORMS = {"_all": [7, 7, 7], "_odd": [7, 1, 7], "_even": [1, 7, 1], "_first": [7, 1, 1], "@_[12]": [1, 7, 7]}
FORMS |= {"@*": [7, 7, 7], "@": [7, 7, 7], "@_2": [1, 1, 7]}
LARGE = ("plant=large", "plant.arguments.m=3", "plant.arguments.p=3", "controller=nmpc")
KEYS = {"output_weight": "y", "output_cost": "y", "move_weight": "u", "input_weight": "u", "input_cost": "u"}


def weights_of(config):
    return make_weights(Signals(plant_of(*LARGE)), config.controller)[0]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("key", KEYS)
def test_each_form_sets_the_weights_that_it_covers(key, form):
    config = config_of(*LARGE, f"controller.{key}=1", f"controller.{key}.{form.replace('@', KEYS[key])}=7")
    assert getattr(weights_of(config), key).tolist() == FORMS[form]


def test_the_stronger_form_wins_whatever_the_order():
    given = {"v_1": 6, "v": 5, "[vw]*": 4, "_first": 3, "_odd": 2, "_all": 1}
    found = by_name(given, ["a", "b", "c", "w", "v_0", "v_1"], "key", "a state")
    assert found == {"a": 3, "b": 1, "c": 2, "w": 4, "v_0": 5, "v_1": 6}


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(UserError, match="Give one number, or 2"):
        by_name({"v": [1, 2, 3]}, ["v_0", "v_1"], "key", "a state")


def test_a_wildcard_gives_a_metric_for_each_match():
    metrics = run("controller=open_loop", "scenario.duration=20", "plant.expressions.h*.metric=mean").metrics
    assert {"h1_mean", "h2_mean", "h3_mean", "h4_mean"} <= set(metrics)


@pytest.mark.parametrize(
    "key", ["inputs.u.min", "inputs.u.max_move", "inputs.u.scale", "outputs.y.step", "outputs.y.noise"]
)
def test_a_list_gives_each_element_of_a_plants_vector_its_own_value(key):
    block, _, field = key.split(".")
    values = [-3, -2, -1] if field == "min" else [3, 2, 1]
    plant = plant_of(*LARGE, f"plant.{key}={values}")
    assert getattr(getattr(plant, block), field).tolist() == values


def test_lists_of_limits_in_the_wrong_order_are_refused_by_element():
    with pytest.raises(UserError, match=r"plant.inputs.u_1: min is 5, above max, which is 2"):
        plant_of(*LARGE, "plant.inputs.u.min=[0,5,0]", "plant.inputs.u.max=[2,2,2]")


def test_a_list_gives_each_element_its_own_weight():
    config = config_of(*LARGE, "controller.output_weight.y=[1,5,3]")
    assert weights_of(config).output_weight.tolist() == [1, 5, 3]


@pytest.mark.parametrize(
    ("patterned", "single"),
    [
        (["controller.constraints.v*.max=2.9"], ["controller.constraints={v1:{max:2.9},v2:{max:2.9}}"]),
        (["estimator.initial_state._even=[12,2]"], ["estimator.initial_state={h2:12,h4:2}"]),
        (["estimator.measurements=[_first]"], ["estimator.measurements=[h1]"]),
        (["estimator.disturbances=[_first]"], ["estimator.disturbances=[d1]"]),
        (["estimator.parameters.gamma*.min=0"], ["estimator.parameters={gamma1:{min:0},gamma2:{min:0}}"]),
    ],
)
def test_a_pattern_runs_as_the_names_that_it_covers(patterned, single):
    common = ("controller=nmpc", "controller.horizon=5", "scenario.noise=true", "scenario.duration=60")
    with_pattern, with_names, without = (run(*common, *keys).metrics["NISdU"] for keys in (patterned, single, []))
    assert with_pattern == with_names != without


def test_a_fit_takes_patterns_for_its_outputs_and_its_initial_state():
    def fitted(*keys):
        return loopwright.fit(
            "fit.test.duration=600", "fit.initial_state=fixed", "~plant.fit.initial", *keys
        ).parameters

    patterned = fitted("fit.outputs=[_even]", "fit.initial._even=[12,2]")
    assert patterned.equals(fitted("fit.outputs=[h2,h4]", "fit.initial={h2:12,h4:2}"))
    assert not patterned.equals(fitted("fit.outputs=[h2,h4]"))
