"""Starting points for a path, so that the user gives none."""

from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..numerics.symbolic import Array
from .noise import Whitener
from .paths import Form, Path
from .regression import Fit, Problem, Regression

FIRST_ORDER = Form(1)
_LAG_RATIO = 3.5  # between neighbours on the grid


class Scanner:
    """Finds the first-order path that best explains a residual, over a grid of lags and every whole dead time.

    For each lag, one cross-correlation on evenly spaced times scores all dead times. The best of each lag is then
    judged exactly. In a test that steps one input after another, each is a delayed copy of the one before, so
    `impatience` favours short dead times: what the longest explains is divided by 1 + impatience.
    """

    def __init__(self, problem: Problem, impatience: float = 0.0) -> None:
        self.problem, series = problem, problem.series
        self.discount = impatience / max(problem.longest_dead_time, series.interval)
        self.spacing = max(series.spacing, sum(piece.time[-1] for piece in series.pieces) / (4 * len(series)))
        count = int(np.log(series.duration / self.spacing) / np.log(_LAG_RATIO)) + 2
        self.lags = np.geomspace(self.spacing / 2, series.duration / 2, max(count, 2)).tolist()
        self.shifts = np.arange(int(problem.longest_dead_time / self.spacing + 1e-9) + 1)

    def merit(self, fit: Fit) -> float:
        explained = fit.regression.target @ fit.regression.target - fit.squares
        return float(explained) / (1 + self.discount * fit.structure.paths[0].dead_time)

    def simplest(self, regression: Regression, column: int, residuals: Array) -> Fit:
        """A first-order path or a plain gain. `residuals` are not whitened, and still hold this input's effect."""
        paths = [Path(column, Form(0), 0.0), *(Path(column, FIRST_ORDER, 0.0, lag) for lag in self.lags)]
        return self._best(regression, paths, residuals)

    def with_tail(self, fit: Fit) -> Fit:
        """A jump may go on to settle elsewhere. Another input would take that tail for its own, if it were left."""
        (path,) = fit.structure.paths
        if path.lag > self.spacing:
            return fit
        wholes = _whole(path.dead_time, self.problem.series.interval)[-2:]
        tails = [Path(path.input, Form(1, zero=True), whole, lag) for whole in wholes for lag in self.lags[1:-1]]
        best = max((fit.regression.at((tail,)) for tail in tails), key=self.merit, default=fit)
        return best if best.squares < fit.squares - 20 * fit.variance else fit

    def oscillating(self, regression: Regression, near: Path, residuals: Array) -> Fit:
        """A first-order fit may have locked onto a later swing, so its dead time is no guide."""
        lags = max(near.lag, self.spacing) * np.array([0.6, 1.2, 2.4, 4.8])
        return self._best(regression, [Path(near.input, Form(2), 0.0, lag, 0.25) for lag in lags], residuals)

    def _best(self, regression: Regression, paths: list[Path], residuals: Array) -> Fit:
        series, column = self.problem.series, paths[0].input
        products, energies = np.zeros((2, len(paths), len(self.shifts)))
        for piece, span in zip(series.pieces, series.spans, strict=True):
            grid = np.arange(0, piece.time[-1] + self.spacing / 2, self.spacing)
            if span.stop - span.start < 2 or len(grid) < 3:
                continue
            rows = [path.responses(piece.moves[column], grid)[0] for path in paths]
            rows.append(np.interp(grid, series.time[span], residuals[span] - residuals[span].mean()))
            white = Whitener(self.problem.noise, np.append(np.inf, np.diff(grid)))(np.array(rows))
            white[-1] -= white[-1].mean()
            shifts = self.shifts[: len(grid)]
            length = next_fast_len(len(grid) + len(shifts), real=True)
            spectra = rfft(white, length)
            products[:, shifts] += irfft(spectra[:-1].conj() * spectra[-1], length)[:, shifts]
            sums, squares = (np.cumsum(each, axis=1)[:, -1 - shifts] for each in (white[:-1], white[:-1] ** 2))
            energies[:, shifts] += squares - sums**2 / len(grid)
        scores = products**2 / (energies + 1e-6 * energies[:, :1] + 1e-300)
        scores /= 1 + self.discount * self.spacing * self.shifts
        peaks = scores.argmax(axis=1) * self.spacing
        found = [replace(path, dead_time=float(peak)) for path, peak in zip(paths, peaks, strict=True)]
        promising = [found[i] for i in np.argsort(-scores.max(axis=1))[:3]]
        return max((regression.at((path,)) for path in promising), key=self.merit)


def simpler_forms(path: Path, interval: float) -> list[list[Path]]:
    """Groups of starts for a plain gain, and for a plain integrator."""
    gains = [Path(path.input, Form(0), whole) for whole in _whole(path.dead_time, interval)]
    ramp = Path(path.input, Form(0, integrates=True), path.dead_time)
    return [gains, [ramp]] if path.lag < 5 * interval else [[ramp]]


def richer_forms(path: Path, interval: float) -> list[list[Path]]:
    """Groups of starts in forms with more parameters that resemble this first-order path."""
    column, dead_time, lag = path.input, path.dead_time, path.lag or 2 * interval
    # A first-order fit takes a second lag, and an inverse response, for dead time.
    hidden = [max(share * min(dead_time, 2 * lag), interval / 2) for share in (0.2, 0.5, 1.0)]
    inverse = [(share * dead_time, max(min(share * dead_time / 2, lag / 1.5), interval / 2)) for share in (0.3, 0.6, 1)]
    return [
        [_two_lags(path, False, 0.8 * fast, max(lag - 0.2 * fast, 1.2 * fast), fast) for fast in hidden],
        [Path(column, Form(1, zero=True), whole, lag * n) for whole in _whole(dead_time, interval) for n in (1, 8)],
        [Path(column, Form(1, True, True), dead_time, each) for each in (lag, max(lag / 10, interval))],
        [_two_lags(path, True, earlier, lag, fast) for earlier, fast in inverse],
        [_two_lags(path, True, 0, slow * lag, fast * lag) for slow, fast in ((3, 1.5), (15, 1), (1.2, 0.15))],
    ]


def relatives(path: Path, interval: float) -> list[list[Path]]:
    """Groups of starts with a zero or a lag more or less than this path, or with an integrator for its slowest lag."""
    form, dead_time = path.form, path.dead_time
    if form.lags == 2:
        slow, fast = -1 / path.poles[0].real, 1 / abs(path.poles[-1])
        earlier = [max(dead_time - share * path.lag, 0.0) for share in (0, 0.5, 1, 2)]
        found = [
            [replace(path, form=Form(2, zero=not form.zero), dead_time=each) for each in earlier],
            [Path(path.input, Form(1, True, form.zero), dead_time, fast)],
        ]
        if form.zero:
            found.append([Path(path.input, Form(1, zero=True), each, slow) for each in _whole(dead_time, interval)])
            found.append([replace(path, dead_time=each) for each in (*earlier[1:], dead_time + 0.7 * interval)])
        return found
    fast_lags = [max(share * dead_time, interval / 2) for share in (0.1, 0.3, 0.8)]
    if form.integrates and not form.lags:
        return [
            [Path(path.input, Form(1, True, zero), max(dead_time - (1 + 2 * zero) * n, 0.0), n) for n in fast_lags]
            for zero in (False, True)
        ]
    if form.integrates:
        return [
            [replace(path, form=Form(1, True, not form.zero))],
            [_two_lags(path, form.zero, 0, n * path.lag, path.lag) for n in (5, 30)],
        ]
    if form.zero:
        return [[_two_lags(path, True, earlier * interval, path.lag, interval / 2) for earlier in (0.3, 0.8, 1.5)]]
    if form.lags:
        return [[Path(path.input, Form(1, True), max(dead_time - n, 0.0), n) for n in fast_lags]]
    return [[Path(path.input, FIRST_ORDER, max(dead_time - interval, 0.0), interval / 3)]]


def _whole(dead_time: float, interval: float) -> list[float]:
    """The whole numbers of intervals next to this dead time."""
    below = int(dead_time / interval + 0.3)
    return [interval * count for count in range(max(below - 1, 0), below + 2)]


def _two_lags(near: Path, zero: bool, earlier: float, slow: float, fast: float) -> Path:
    lag = float(np.sqrt(slow * fast))
    return Path(near.input, Form(2, zero=zero), max(near.dead_time - earlier, 0.0), lag, (slow + fast) / (2 * lag))
