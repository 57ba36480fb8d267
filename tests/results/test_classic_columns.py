"""IAE and total variation of the classic columns under their BLT settings.

The expected values come from a separate calculation that advances each transfer function exactly.
"""

import pytest

from support import run

SETTINGS = {
    "wood_berry": {"xD": ("R", 0.375, 8.29), "xB": ("S", -0.075, 23.6)},
    "vinante_luyben": {"y1": ("u1", -1.07, 7.1), "y2": ("u2", 1.97, 2.58)},
    "ogunnaike_ray": {"y1": ("u1", 1.51, 16.4), "y2": ("u2", -0.295, 18.0), "y3": ("u3", 2.63, 6.61)},
}


@pytest.mark.parametrize(
    ("scenario", "sample_time", "iae", "variation"),
    [
        ("wood_berry/top", 1, [5.8197, 16.5183], [0.9458, 0.1272]),
        ("wood_berry/bottom", 1, [3.3350, 32.0283], [0.2199, 0.1676]),
        ("wood_berry/feed", 1, [8.3733, 93.6371], [0.6237, 0.3624]),
        ("wood_berry/top", 0.1, [4.6315, 16.4984], None),
        ("wood_berry/bottom", 0.1, [3.3318, 31.9903], None),
        ("wood_berry/feed", 0.1, [7.6976, 93.5224], None),
        ("vinante_luyben/y1", 0.1, [4.9025, 0.8017], None),
        ("vinante_luyben/y2", 0.1, [1.6002, 1.4277], None),
        ("ogunnaike_ray/y1", 0.5, [32.2758, 66.4616, 163.7839], None),
        ("ogunnaike_ray/y2", 0.5, [6.5512, 48.9021, 46.5345], None),
        ("ogunnaike_ray/y3", 0.5, [0.0948, 0.3002, 4.3889], None),
    ],
)
def test_the_sampled_pi_loops_give_the_reference_values(scenario, sample_time, iae, variation):
    plant = scenario.partition("/")[0]
    words = [f"plant={plant}", f"scenario={scenario}", f"plant.sample_time={sample_time}"]
    words += ["controller=pid", "controller.td=0"]
    for output, settings in SETTINGS[plant].items():
        words += [f"controller.{k}.{output}={v}" for k, v in zip(("pairing", "kc", "ti"), settings, strict=True)]
    metrics = run(*words).metrics
    assert [metrics[f"IAE_{output}"] for output in SETTINGS[plant]] == pytest.approx(iae, abs=1.5e-4)
    if variation:
        assert [metrics["TV_R"], metrics["TV_S"]] == pytest.approx(variation, abs=1.5e-4)
