"""Stored runs of the quadruple tank with made-up trajectories, so that a page's numbers are known beforehand."""

import base64
import gzip
import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from loopwright.results.storage import save_result
from loopwright.schema.report import ReportConfig
from loopwright.summary.comparison import Comparison
from loopwright.summary.files import write_summary
from loopwright.sweeps.jobs import Outcome
from loopwright.sweeps.runs import Run
from support import run


@cache
def _real():
    return run("controller=pid", "scenario.duration=2 samples")


def stored(folder, controller, seed, h1, scenario="steps", planned=None, nise=1.0, label="Level", **columns):
    """A run with a sample every 5 s. Unless given, h2 and the setpoints are 0, and the pumps stand at 3 V."""
    real, samples = _real(), len(h1)
    constants = dict.fromkeys(("h2", "h1_sp", "h2_sp"), 0.0) | {"v1": 3.0, "v2": 3.0, "status": "ok"}
    frame = pd.DataFrame({"time": 5.0 * np.arange(samples), "h1": h1} | constants | columns)
    names = real.record["job"] | {"controller": controller, "scenario": scenario, "seed": seed}
    outputs = real.record["variables"]["outputs"]
    variables = real.record["variables"] | {"outputs": outputs | {"h1": outputs["h1"] | {"label": label}}}
    record = real.record | {"job": names, "samples": samples, "samples_planned": planned or samples}
    record |= {"variables": variables, "steps": []}
    folder = folder / f"job{len(list(folder.glob('job*')))}"
    save_result(replace(real, trajectory=frame, record=record), folder)
    if planned:
        return Run(names, {}, Outcome("failed", "ran dry", {}, folder))
    return Run(names, {}, Outcome("ok", "", {"NISE": nise, "failures": 0}, folder))


def page_of(runs, folder):
    write_summary(Comparison(runs, ReportConfig()), folder, ["run"], [])
    return folder / "report.html"


def views_in(page):
    (data,) = re.findall(r'id="trajectories">([^<]*)<', page.read_text(encoding="utf-8"))
    return json.loads(gzip.decompress(base64.b64decode(data)))


def points_of(line):
    """The values that the page holds of a line, by sample."""
    return dict(zip(np.cumsum(line["skips"]).tolist(), line["values"], strict=True))
