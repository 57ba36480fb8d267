"""The step of `sqp` and `rti` on the quadruple tank, against plain do-mpc and acados."""

import loopwright

from .peers import run_script
from .timing import duration, median_time, speedup, table

HORIZONS = (40, 100, 200, 400)
SAMPLES = 360
CONTROLLERS = {"sqp": ("controller=nmpc", "controller.solver=sqp"), "rti": ("controller=rti",)}
ACADOS_METHODS = {"sqp": "SQP", "rti": "SQP_RTI"}
CASE = ("plant=qtank", "scenario=sim1")

METHOD = """\
Quadruple tank, `sim1`, `estimator=ideal`, horizon 40: the median over the 360 samples of all the controller's work in a
sample. The plain do-mpc script has do-mpc's defaults, with the setpoints filled in as one array. acados is driven from
Python, with a Runge-Kutta step, Gauss-Newton, and HPIPM warm-started on the quickest of four partial condensings; its
solver time leaves out the Python calls that set the state and the setpoints. The whole loop is a run's wall time over
its samples, set-up aside: ours with the EKF, the simulator, the log and the metrics, do-mpc's with its simulator."""


def step(name: str, *overrides: str) -> dict[str, float]:
    result = loopwright.run(*CASE, *CONTROLLERS[name], "estimator=ideal", *overrides)
    if result.metrics["failures"]:
        raise RuntimeError(f"{name} failed at {result.metrics['failures']} samples with {overrides}")
    times = result.trajectory.median(numeric_only=True)
    return {"step": times["solve_time"], "feedback": times["feedback_time"], "nise": result.metrics["NISE"]}


def main() -> None:
    plain = run_script("tank_dompc.py", HORIZONS[0], SAMPLES).report
    acados = {
        name: run_script("tank_acados.py", method, *HORIZONS, peer="acados").report
        for name, method in ACADOS_METHODS.items()
    }
    ours = {(name, n): step(name, f"controller.horizon={n}") for name in CONTROLLERS for n in HORIZONS}
    loop = median_time(lambda: loopwright.run(*CASE, *CONTROLLERS["sqp"], "estimator=ekf")) / SAMPLES

    def row(label: str, own: dict[str, float], peer: str, theirs: dict[str, float], key: str = "step") -> list[str]:
        nise = f"{own['nise']:.6f}, {theirs['nise']:.6f}"
        return [label, duration(own["step"]), peer, duration(theirs[key]), speedup(own["step"], theirs[key]), nise]

    rows = []
    for name, method in ACADOS_METHODS.items():
        own, theirs = ours[name, HORIZONS[0]], acados[name][str(HORIZONS[0])]
        rows += [
            row(f"`{name}`", own, "plain do-mpc", plain),
            row(f"`{name}`", own, f"acados {method}", theirs),
            row(f"`{name}`", own, f"acados {method}, solver time", theirs, "solver"),
            row(f"`{name}`, no C compiler", step(name, "controller.sqp.compile=false"), "plain do-mpc", plain),
        ]
    whole = ["whole loop, `sqp` and EKF", duration(loop), "plain do-mpc loop", duration(plain["loop"])]
    rows.append([*whole, speedup(loop, plain["loop"]), "–"])
    print(f"## Gauss-Newton NMPC and the real-time iteration\n\n{METHOD}\n")
    print(table(["loopwright", "per sample", "peer", "per sample", "ratio", "NISE, ours and theirs"], rows))

    growth = []
    for n in HORIZONS:
        short = (f"controller.horizon={n}", "scenario.duration=400")
        times = [ours["sqp", n]["step"], acados["sqp"][str(n)]["solver"]]
        times += [ours["rti", n]["step"], acados["rti"][str(n)]["solver"]]
        times += [step("rti", *short, f"controller.sqp.qp={form}")["step"] for form in ("condensed", "sparse")]
        growth.append([n, *map(duration, times)])
    print("\nGrowth with the horizon. The last two columns force `controller.sqp.qp`, over the first 80 samples.\n")
    header = ["horizon", "`sqp`", "acados SQP, solver", "`rti`", "acados SQP_RTI, solver"]
    print(table([*header, "`rti`, condensed", "`rti`, sparse"], growth))
