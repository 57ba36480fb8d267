"""Plants stated by `transfer`, `state_space` or python-control. Closed forms and python-control are the oracles."""

import numpy as np
import pytest
from pytest import approx

from loopwright.base.errors import UserError
from loopwright.model.plant import load_plant
from loopwright.model.sampled import linearise_delayed
from loopwright.schema.base import validate
from loopwright.schema.plant import PlantConfig
from support import plant_of

POINTS = (0.3j, 0.1 + 1.7j, 2.5)


def plant(**keys):
    return load_plant(validate(PlantConfig, {"sample_time": 1} | keys, "plant"))


def single(text, **keys):
    return plant(transfer={"y": {"u": text}}, **keys)


def linear(of, sensed=False):
    return linearise_delayed(of, of.measurements.names, sensed)


def stepped(model, cause, samples):
    return model.sampled().step_response(cause, np.arange(samples))


@pytest.mark.parametrize(
    "text",
    [
        "K * exp(-theta*s) / ((20*s + 1) * (2*s + 1))",
        "(1 - 2*s) / (s + 1)^3",
        "K / s",
        "exp(-s) / (s**2 * (4*s + 1))",
        "(3*s + 1) / (5*s - 1)",
        "exp(-2.5*s)",
        "K",
        "1 / (s^2 + 0.1*s + 4) - exp(-3*s) / s + 2*exp(-theta*s) / (s * (s + 2))",
        "(1 - exp(-4*s)) / (4*s)",
    ],
)
def test_a_transfer_function_has_the_value_of_its_expression(text):
    model = linear(single(text, parameters={"K": 2.5, "theta": 3.4}))
    for s in POINTS:
        expected = eval(text.replace("^", "**"), {"exp": np.exp, "s": s, "K": 2.5, "theta": 3.4})
        assert model.transfer(s)[0, 0] == approx(expected)


def test_the_equations_count_from_the_nominal_values():
    furnace = plant(
        inputs={"fuel": {"nominal": 50}},
        disturbances={"feed": {"nominal": 10}},
        outputs={"T": {"nominal": 800}},
        measurements={"stack": {"nominal": 200}},
        transfer={"T": {"fuel": "2/(5*s+1)", "feed": -4}, "stack": {"fuel": 0.5}},
    )
    moved = furnace.nominal._replace(u=np.array([52.0]), d=np.array([11.0]))
    assert furnace.dynamics.values(furnace.nominal, ["T", "stack"]) == approx([800, 200])
    assert furnace.dynamics.values(moved, ["T", "stack"]) == approx([796, 201])


def test_the_paths_into_an_output_share_their_integrator():
    tank = plant(transfer={"level": {"inflow": "exp(-s)/s", "outflow": "-1/(s*(2*s+1))"}})
    assert sorted(linear(tank).tapped.poles.real) == approx([-0.5, 0])


@pytest.mark.parametrize(("on_input", "in_path", "on_sensor"), [(2.3, 0, 0), (0, 3, 0), (0, 0, 1.6), (0.7, 1.6, 2.2)])
def test_dead_times_add_up_exactly_in_the_sampled_model(on_input, in_path, on_sensor):
    keys = {"inputs": {"u": {"dead_time": on_input}}, "outputs": {"y": {"dead_time": "late"}}}
    model = linear(single(f"2*(3*s+1)*exp(-{in_path}*s)/(10*s+1)", parameters={"late": on_sensor}, **keys), True)
    since = np.arange(12) - (on_input + in_path + on_sensor)
    expected = np.where(since > -1e-9, 2 - 1.4 * np.exp(-since / 10), 0)
    for cause in (0, 1):  # the input, and the load on it
        assert stepped(model, cause, 12)[:, 0] == approx(expected)
        assert model.step_response(cause, np.arange(12.0))[:, 0] == approx(expected)


def test_a_nonlinear_plant_takes_a_dead_time_that_its_model_has_no_parameter_for():
    keys = ("plant.inputs.v1.dead_time=pipe", "plant.parameters.pipe=12.5", "plant.disturbances._all.dead_time=3")
    prompt, late = (linear(plant_of(*chosen)) for chosen in ((), keys))
    delays = np.array([12.5, 0] + [3] * (late.causes - 2))
    assert late.transfer(0.02j) == approx(prompt.transfer(0.02j) * np.exp(-0.02j * delays))


def test_the_default_period_allows_for_dead_time():
    assert single("exp(-30*s)/(10*s+1)").period == 3 * 10 + 4 * 30


@pytest.mark.parametrize("discrete", [False, True])
def test_state_space_has_the_transfer_matrix_of_its_matrices(discrete):
    A, B, E, C, D, F = [["-1/tau", 1], [0, -0.3]], [[0], [2]], [[1], [0]], [[1, 3]], [[0.5]], [[-1]]
    matrices = {"A": A, "B": B, "E": E, "C": C, "D": D, "F": F, "discrete": discrete}
    model = linear(plant(state_space=matrices, parameters={"tau": 4})).tapped
    for at in POINTS:
        inner = np.linalg.solve(at * np.eye(2) - [[-0.25, 1], [0, -0.3]], np.hstack([B, E]))
        assert model.transfer(at) == approx(C @ inner + np.hstack([D, F]))
    assert model.discrete == discrete


def system(form, dt):
    import control

    matrix = control.tf([[[2], [1, 0.2]]], [[[1, 0.5], [1, 0.3, 0.4]]], dt)
    if form == "tf":
        return matrix
    return control.ss([[-0.5, 1], [0, -0.2]], [[1, 0], [2, 1]], [[1, 0]], [[0, 3]], dt)


@pytest.mark.parametrize("form", ["tf", "ss"])
@pytest.mark.parametrize("dt", [0, 1])
def test_a_system_of_python_control_is_a_model(form, dt):
    names = {"inputs": {"steam": {}}, "disturbances": {"feed": {}}, "outputs": {"T": {}}}
    loaded = plant(model=f"{__file__}:system", arguments={"form": form, "dt": dt}, **names)
    assert (loaded.inputs.names, loaded.disturbances.names, loaded.dynamics.discrete) == (("steam",), ("feed",), dt)
    for at in POINTS:
        assert linear(loaded).tapped.transfer(at) == approx(system(form, dt)(at, squeeze=False))


def test_typeset_operators_are_read_as_plain_ones():
    typeset = single("\N{MINUS SIGN}2 \N{MULTIPLICATION SIGN} (1 \N{EN DASH} 3\N{MIDDLE DOT}s) / (s + 1)²")
    time = np.arange(8)
    assert np.ravel(stepped(linear(typeset), 0, 8)) == approx(-2 * (1 - (1 + 4 * time) * np.exp(-time)))


LAG = {"transfer": {"y": {"u": "1/(s+1)"}}}
STEPPER = {"state_space": {"A": [[0.5]], "B": [[1]], "discrete": True}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"transfer": {"y": {"u": "(s+1)^2/(s+2)"}}}, r"plant.transfer.y.u .*improper.*Add a fast lag"),
        ({"transfer": {"y": {"u": "exp(3*s)"}}}, "negative dead time -3"),
        ({"transfer": {"y": {"u": "k/(s+1)"}}, "parameters": {"K": 1}}, "unknown name k.*Did you mean K"),
        ({"transfer": {"y": {"u": "__import__('os').getcwd()"}}}, "the only call"),
        ({"transfer": {"y": {"u": "2(s+1)"}}}, r"\* missing"),
        ({"transfer": {"y": {"u": "1/(s+1"}}}, "cannot be read"),
        ({"transfer": {"y": {"u": "1/(s+1)^21"}}}, "order above 20"),
        ({"transfer": {"y": {"u": "exp(-1001*s)"}}}, "more than 1000 samples"),
        ({"transfer": {"y": {"u": "1/(s-1)"}, "z": {"u": "2/(s-1)"}}}, "unstable pole 1 stands in two rows"),
        ({"transfer": {"y": {"y": 1}}}, "name y for two variables"),
        (LAG | {"inputs": {"v": {}}}, "plant.transfer.y.u: u is neither"),
        (LAG | {"inputs": {"u": {"dead_time": -1}}}, "plant.inputs.u.dead_time is -1"),
        (LAG | {"inputs": {"u": {"dead_time": "L"}}, "parameters": {"L": -1}}, "u has the dead time -1"),
        (LAG | {"inputs": {"u": {"dead_time": "L"}}}, "neither a number nor one of plant.parameters"),
        (LAG | {"outputs": {"y": {"interval": 2.5}}}, "multiple of plant.sample_time"),
        (LAG | {"outputs": {"y": {"resolution": 1, "measured": False}}}, "resolution describes a sensor"),
        (LAG | STEPPER, "both given"),
        (STEPPER | {"inputs": {"u": {"dead_time": 0.5}}}, "discrete model needs a multiple"),
        ({"state_space": {"A": [[1, 0], [0]], "B": [[1], [1]]}}, r"state_space.A has 2 row\(s\) of 1 or 2.*x1, x2"),
        ({"state_space": {"A": [[1]], "B": [[1], [1]]}}, r"state_space.B has 2 row"),
        ({"model": f"{__file__}:system", "arguments": {"form": "ss", "dt": 2}}, "steps every 2"),
    ],
)
def test_a_faulty_plant_is_refused_with_the_place_and_the_remedy(keys, words):
    with pytest.raises(UserError, match=words):
        plant(**keys)


@pytest.mark.parametrize(
    ("name", "cause", "expected"),
    [
        ("wood_berry", 0, (5.332778, 1.587974)),
        ("wood_berry", 1, (-5.357558, -7.468739)),
        ("wood_berry", 2, (0.454941, 1.928000)),
        ("vinante_luyben", 0, (-1.591803, -1.618882)),
        ("vinante_luyben", 1, (0.974811, 2.793631)),
        ("ogunnaike_ray", 0, (0.441287, 0.731887, -3.242431)),
        ("ogunnaike_ray", 2, (-0.003085, -0.008532, 0.565514)),
    ],
)
def test_the_columns_have_their_closed_form_responses_after_ten_minutes(name, cause, expected):
    column = plant_of(f"plant={name}")
    assert stepped(linear(column), cause, round(10 / column.sample_time) + 1)[-1] == approx(expected, abs=1e-6)


def test_the_fractionator_has_its_closed_form_response_and_published_determinant():
    model = linear(plant_of("plant=shell"))
    response = 0.1 * sum(model.step_response(cause, np.array([30.0]))[0] for cause in range(5))
    assert response == approx([0.08177, 0.62980, 0.90941, 1.51898, 1.37181, 1.36406, 0.91266], abs=1e-5)
    assert np.linalg.det(model.transfer(0)[[0, 1, 6], :3]) == approx(20.85, abs=0.005)
