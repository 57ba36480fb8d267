"""What a controller logs reaches the result through the Controller interface alone."""

from collections import OrderedDict

import numpy as np

from loopwright.controllers.open_loop import OpenLoop
from loopwright.results.record import JobNames, RunRecord, Variable
from support import run


def test_a_controllers_own_columns_metrics_and_bands_reach_the_result(monkeypatch):
    def columns(self, trajectory):
        counted = np.arange(len(trajectory), dtype=float)
        return {"h1_low_safe": counted, "h1_high_safe": counted + 2}

    def metrics(self, trajectory):
        return {"width": float((trajectory["h1_high_safe"] - trajectory["h1_low_safe"]).mean())}

    def build(self, plant, config, build=OpenLoop.__init__):
        build(self, plant, config)
        self.bands = {"safe": "h1"}

    monkeypatch.setattr("loopwright.job.parts._idle", OrderedDict())  # no controller of another test
    for name, method in {"columns": columns, "metrics": metrics, "__init__": build}.items():
        monkeypatch.setattr(OpenLoop, name, method)
    result = run("plant=qtank", "controller=open_loop", "scenario.duration=20")
    assert result.trajectory["h1_low_safe"].tolist() == list(range(result.record["samples"]))
    assert result.metrics["width"] == 2
    assert "safe" in [line.get_label() for line in result.plot().axes[0].lines]


def test_the_record_has_the_keys_that_its_types_declare():
    record = run("plant=qtank", "controller=open_loop", "scenario.duration=20").record
    assert record.keys() == RunRecord.__required_keys__ | RunRecord.__optional_keys__ - {"rig", "goal"}  # if it has one
    assert record["job"].keys() == JobNames.__required_keys__
    assert record["variables"]["outputs"]["h1"].keys() == Variable.__required_keys__
