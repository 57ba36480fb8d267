"""The same fit as fit_gekko.py, from the config to the result. Arguments: file, norm, repeats."""

import json
import statistics
import sys
import time
import tracemalloc

from loopwright.config.compose import Composer
from loopwright.fitting.task import run_fit
from loopwright.model.from_dompc import import_do_mpc

path, norm, repeats = sys.argv[1:]
config = Composer().config(["task=fit", f"data.file='{path}'", f"fit.norm={norm}", "fit.initial_state=fixed"])
import_do_mpc()
seconds = []
for _ in range(int(repeats)):
    start = time.perf_counter()
    result = run_fit(config)
    seconds.append(time.perf_counter() - start)
report = {"seconds": statistics.median(seconds), "values": list(result.values.values())}
if len(seconds) > 1:
    tracemalloc.start()
    run_fit(config)
    report["allocated"] = tracemalloc.get_traced_memory()[1] / 1e6
print(json.dumps(report))
