"""The Gymnasium environment's steps per second, against PC-Gym's on the same reactor."""

import numpy as np
from scipy.integrate import solve_ivp

from .peers import PeerError, run_script
from .scripts.gym_case import CASES, SAMPLE_TIME, actions
from .timing import speedup, table

METHOD = """\
The stirred tank of Seborg et al. (`plant=cstr`, and PC-Gym 0.1.8's `cstr` with its default integrator), sampled every
0.05 min, under the same random coolant temperatures and without noise. A rate is steps per CPU second, resets included,
in the best of eight spells. An error is the largest distance of the temperature from SciPy's solution at a tolerance of
1e-11."""
TITLES = {
    "long": "500 steps, on the cool branch",
    "short": "100 steps, on the cool branch",
    "igniting": "100 steps, through an ignition",
}
MOST_ERROR = 1.0  # K; an ignition magnifies an integrator's error


def exact_temperatures(case: str) -> list[float]:
    def rates(_: float, state: np.ndarray, coolant: float) -> list[float]:
        concentration, temperature = state
        reaction = 7.2e10 * np.exp(-8750 / temperature) * concentration
        heating = (5e4 * reaction + 500 * (coolant - temperature)) / 239
        return [1 - concentration - reaction, 350 - temperature + heating]

    states = [CASES[case][1]]
    for move in actions(case):
        solution = solve_ivp(rates, (0, SAMPLE_TIME), states[-1], "DOP853", args=tuple(move), rtol=1e-11, atol=1e-11)
        states.append(solution.y[:, -1])
    return [temperature for _, temperature in states[1:]]


def main() -> None:
    ours, theirs = run_script("gym_loopwright.py").report, run_script("gym_pcgym.py", peer="pcgym").report
    rows, errors = [], []
    for case, title in TITLES.items():
        own, peer = ours["cases"][case], theirs[case]
        exact = exact_temperatures(case)
        errors += [np.abs(np.subtract(side["temperatures"], exact)).max() for side in (peer, own)]
        ratio = speedup(1 / own["rate"], 1 / peer["rate"])
        rows.append([title, f"{peer['rate']:,.0f}", f"{own['rate']:,.0f}", ratio, *(f"{e:.0e} K" for e in errors[-2:])])
    print(f"## The Gymnasium environment\n\n{METHOD}\n")
    print(table(["episode", "PC-Gym", "loopwright", "ratio", "PC-Gym's error", "our error"], rows))
    print(
        f"\nWith {ours['copies']} copies of the second episode, `gymnasium.make_vec` makes {ours['sync']:,.0f} steps "
        f"per CPU second in one process (`sync`), and {ours['async']:,.0f} per second of wall time with a process for "
        "each copy (`async`)."
    )
    if not np.max(errors) <= MOST_ERROR:
        raise PeerError("the two sides do not simulate the same reactor")
