"""Identifying a 3 x 3 record of 5,000 rows, against fits of the quadruple tank."""

import tempfile
from functools import partial
from pathlib import Path

from loopwright.config.compose import Composer
from loopwright.fitting.task import run_fit
from loopwright.identification.task import run_identification

from .fit import real_record
from .timing import duration, median_time, table

ROWS = 5000
BUDGET = 30  # fits of the tank
PLANTS = {"shell": "[y1,y2,y7]", "ogunnaike_ray": "[y1,y2,y3]"}


def write_record(plant: str, outputs: str, path: Path) -> list[str]:
    """The plant's own test as a file, and the keys that identify it with no word of the plant."""
    keys = [f"plant={plant}", f"identify.outputs={outputs}", "identify.disturbances=[]", "plant.sample_time=1"]
    test = run_identification(Composer().config(["task=identify", *keys, f"identify.test.duration={ROWS}"]))
    inputs, read = test.variables.causes.names, test.variables.outputs.names
    columns = ["time", *inputs, *(f"{name}_meas" for name in read)]
    test.trajectory[columns].to_csv(path, header=["time", *inputs, *read], index=False, float_format="%.6g")
    return [
        "task=identify",
        f"data.file='{path}'",
        f"identify.inputs=[{','.join(inputs)}]",
        f"identify.outputs={outputs}",
    ]


def main() -> None:
    print(
        "## Identifying a record\n\n"
        f"Three inputs that move at once, three noisy outputs and {ROWS:,} rows, from reading the file to the plant, "
        "with standard errors, validation and warnings, and without imports and figures. The yardstick is the ℓ1 fit "
        f"of the tank's laboratory record from a fixed initial state. The aim is less time than {BUDGET} of those.\n"
    )
    tank = Composer().config(["task=fit", f"data.file='{real_record()}'", "fit.initial_state=fixed"])
    yardstick, rows = median_time(partial(run_fit, tank), 15), []
    with tempfile.TemporaryDirectory() as folder:
        for plant, outputs in PLANTS.items():
            config = Composer().config(write_record(plant, outputs, Path(folder, f"{plant}.csv")))
            seconds = median_time(partial(run_identification, config))
            rows.append([f"`{plant}`", duration(seconds), duration(yardstick), f"{seconds / yardstick:.0f}"])
    print(table(["Record of", "Identification", "One fit of the tank", "In fits"], rows))
