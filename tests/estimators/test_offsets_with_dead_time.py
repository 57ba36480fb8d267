from support import run


def test_the_controller_gets_the_filters_hidden_offsets_on_a_plant_with_dead_time():
    """The column has two outputs and one disturbance, so a valve's wrong gain needs a hidden offset too."""
    words = ("scenario=steady", "scenario.duration=400", "scenario.setpoints.xD=1", "scenario.input_gain.R=0.8")
    last = run("plant=wood_berry", "controller=lmpc", *words).trajectory.iloc[-1]
    assert abs(last["xD"] - 1) < 2e-3 and abs(last["xB"]) < 2e-3
