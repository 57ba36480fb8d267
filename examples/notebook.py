"""The Python API, in cells that an editor or Jupytext runs as a notebook. As a script: python examples/notebook.py"""

# %%
from pathlib import Path

import loopwright as lw

examples = Path(__file__).parent if "__file__" in globals() else Path.cwd()

# %% One run. The keys are those of the command line.
result = lw.run(config_dir=examples, plant="room", controller="lmpc", scenario="warm_up")
print(result)
print(result.trajectory[["time", "air", "air_sp", "heater"]].tail(3))

# %% A figure shows itself at the end of a cell, and is an ordinary matplotlib figure.
result.plot("outputs").savefig("warm_up.png")

# %% Many runs in one process.
for weight in (0.01, 1):
    run = lw.run({"controller.options.input_weight": weight}, config_dir=examples, plant="room", controller="lqr")
    print(f"input_weight {weight}: NISE {run.metrics['NISE']:.4f}, NISdU {run.metrics['NISdU']:.4f}")

# %% Your controller beside the built-in ones, each on the same noise.
comparison = lw.sweep(
    config_dir=examples, plant="room", controller=["pid", "lmpc", "lqr"], scenario="sim4", seed=range(3)
)
print(comparison.summary.groupby("controller")[["NISE", "NISdU"]].mean())

# %% The true leakage, 0.06, recovered from the first run's noisy record.
record = result.trajectory[["time", "heater", "outside", "air_meas"]].rename(columns={"air_meas": "air"})
record.to_csv("record.csv", index=False)
fitted = lw.fit(config_dir=examples, plant="room", data={"file": "record.csv"})
print(fitted.parameters[["name", "value", "std_error"]])
