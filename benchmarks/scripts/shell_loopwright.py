"""lmpc on the Shell fractionator at a sample time of 1 min. Arguments: a factor on the dead times, then overrides."""

import json
import re
import sys
from pathlib import Path

import loopwright

factor, *overrides = sys.argv[1:]
written = (Path(__file__).parents[2] / "conf/plant/shell.yaml").read_text(encoding="utf-8")
stretched = re.sub(r"exp\(-", f"exp(-{factor}*", written)
Path("plant").mkdir()
Path("plant/stretched.yaml").write_text(stretched, encoding="utf-8")

result = loopwright.run("plant=stretched", "plant.sample_time=1", "controller=lmpc", *overrides, config_dir=".")
times = result.trajectory[1:]  # the first sample builds the QP
report = {"step": times.solve_time.median(), "slowest": result.trajectory.solve_time.max()}
report |= {"filter": times.estimate_time.median(), "nise": result.metrics["NISE"]}
print(json.dumps(report | {"tuning": result.record["tuning"]["controller"]}))
