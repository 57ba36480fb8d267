"""The block diagram of a PID scheme.

Each input has a row, whose signal runs from the setpoint on the left to the plant on the right. Feedforward, decouplers
and the loops of limits enter from above, and the readings return below. Signals from other rows are named, not wired,
so no lines cross.
"""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.figure import Figure

from ...controllers.pid.scheme import LeadLag, Loop, Predictor, Scheme, Selector, Side
from ...model.plant import Plant
from ...render.style import COLOURS
from ...render.tables import value_text
from .sketch import RADIUS, Box, Sketch, text_width

MOST_ROWS = 6
MOST_BRANCHES = 5  # into one junction or selector
_LONGEST_NAME = 28
_GAP = 0.22  # inches between blocks in a row
_SPACING = 0.12  # and between those above each other
_CLEARANCE = 0.4  # from a row's signal to what lies above or below it
_FEEDBACK, _LIMIT, _FORWARD, _MODEL, _DECOUPLING = COLOURS[:5]

Branch = tuple[str, Box]  # a signal's name, and the block that it passes


def scheme_figure(plant: Plant, scheme: Scheme, title: str) -> Figure:
    loops = {loop.input: loop for loop in scheme.outermost}
    inputs = list(dict.fromkeys([*loops, *(selector.input for selector in scheme.selectors)]))
    sketch, rows, top = Sketch(), [], 0.0
    for name in inputs[:MOST_ROWS]:
        rows.append(row := _Row(sketch, plant, scheme, name, loops.get(name), top))
        top = row.bottom - 2 * _GAP
    edge = max(row.end for row in rows)
    for row in rows:
        row.connect(edge)
    box, high, low = Box(_short(plant.name)), rows[0].y + _GAP, rows[-1].bottom - _SPACING
    sketch.box(box, (edge + box.width / 2, (high + low) / 2), height=high - low)
    shown = f" The first {MOST_ROWS} of {len(inputs)} inputs are drawn." if len(inputs) > MOST_ROWS else ""
    sketch.label(f"controller={_short(title)}. Times are in {_short(plant.config.time_unit)}.{shown}", (0, 0.25))
    return sketch.figure()


class _Row:
    """Draws itself below `top`, up to the plant. Its signal runs at the height `y`, and has got as far as `_x`."""

    def __init__(self, sketch: Sketch, plant: Plant, scheme: Scheme, name: str, outer: Loop | None, top: float) -> None:
        self._sketch, self._input = sketch, _short(name)
        loops = scheme.cascade(outer) if outer else []
        sides = [(each, side) for each in scheme.selectors if each.input == name for side in each.sides(plant.outputs)]
        limits = [  # in the order in which they act, since the last one wins a conflict
            ("low select" if takes_lower else "high select", [_limit(*each) for each in group])
            for takes_lower, group in groupby(sides, lambda each: each[1].takes_lower)
        ]
        stacks = [_stack_height(branches) for branches in (*map(_lead_lags, loops), *(each for _, each in limits))]
        self.y = top - _CLEARANCE - max(stacks)
        self._returns: list[tuple[str, float, float]] = []  # each reading, and where its line from the plant ends
        depth = max((box.height + _GAP for loop in loops for box in _below(loop)), default=0.0)
        self.bottom = self.y - _CLEARANCE - depth - _GAP * max(len(loops) - 1, 0)

        source = f"{_short(outer.name)} setpoint" if outer else "nominal"
        sketch.label(source, (0, self.y))
        self._x = self._free = text_width(source) + 0.05  # `_free` is where the room above the row begins
        for i, loop in enumerate(loops):
            self._loop(loop, lane=self.bottom + _GAP * i)
        for title, branches in limits:
            self._join(branches, Box(title, colour=_LIMIT))
        self.end = self._x + 2 * _GAP + max(text_width(_short(each)) for each in (name, *(x.name for x in loops)))

    def connect(self, edge: float) -> None:
        """To the plant, whose left side is at `edge`."""
        self._sketch.arrow((self._x, self.y), (edge, self.y))
        self._sketch.label(self._input, (edge - _SPACING, self.y + 0.09), "right")
        for name, x, y in self._returns:
            self._sketch.line((edge, y), (x, y))
            self._sketch.label(name, (edge - _SPACING, y + 0.09), "right")

    def _loop(self, loop: Loop, lane: float) -> None:
        sketch = self._sketch
        if loop.setpoint_ramp:
            self._pass(Box("ramp", (f"rate {loop.setpoint_ramp:.3g}",), _FEEDBACK))
        pid, lag = _pid(loop), _filter(loop)
        x = self._pass(pid, width=lag.width if lag else 0.0)
        reached = self.y - pid.height / 2
        if lag:
            sketch.arrow((x, self.y - _CLEARANCE), (x, reached))
            sketch.box(lag, (x, self.y - _CLEARANCE - lag.height / 2))
            reached = self.y - _CLEARANCE - lag.height
        returns_at = x + _SPACING
        if loop.smith:
            model = _predictor(loop.smith)
            centre, reach = self._x + _SPACING + model.width / 2, self.y - _CLEARANCE
            sketch.arrow((centre, self.y), (centre, reach))
            sketch.box(model, (centre, reach - model.height / 2))
            sketch.arrow((centre, reach - model.height), (centre, lane + RADIUS))
            sketch.junction((centre, lane))
            sketch.arrow((centre + _GAP, lane), (centre + RADIUS, lane))
            sketch.line((centre - RADIUS, lane), (returns_at, lane))
            returns_at = centre + _GAP
            self._advance(centre + model.width / 2)
        sketch.arrow((x + _SPACING, lane), (x, lane), (x, reached))
        self._returns.append((_short(loop.name), returns_at, lane))
        if branches := _lead_lags(loop):
            self._join(branches)
        if share := loop.share:
            total, lines = _short(share.total), ["× R / (1 + R)"] if share.ratio else []
            lines += [f"at most × {share.most:.3g}"] if share.most else []
            self._pass(Box(f"share of {total}", tuple(lines), _FORWARD))

    def _advance(self, x: float) -> None:
        if x > self._x:
            self._sketch.line((self._x, self.y), (x, self.y))
            self._x = x

    def _pass(self, box: Box, width: float = 0.0) -> float:
        """Leads the signal through a block, and returns its centre."""
        width, left = max(width, box.width), self._x + _GAP
        self._sketch.arrow((self._x, self.y), (left, self.y))
        self._sketch.box(box, (left + width / 2, self.y), width)
        self._x = left + width
        return left + width / 2

    def _join(self, branches: Sequence[Branch], selector: Box | None = None) -> None:
        """Leads the branches from above into a selector, or else into a sum."""
        sketch, branches = self._sketch, _first(branches)
        names, width = max(text_width(name) for name, _ in branches), max(box.width for _, box in branches)
        half = selector.width / 2 if selector else RADIUS
        self._advance(self._free + names + width + 2 * _GAP - half)
        if selector:
            x, entry = self._pass(selector), self.y + selector.height / 2
        else:
            x, entry = self._x + _GAP + RADIUS, self.y + RADIUS
            sketch.arrow((self._x, self.y), (x - RADIUS, self.y))
            sketch.junction((x, self.y))
            self._x = x + RADIUS
        right, floor = x - _GAP, self.y + _CLEARANCE
        for name, box in reversed(branches):
            y, floor = floor + box.height / 2, floor + box.height + _SPACING
            sketch.label(name, (right - width - _GAP - 0.04, y), "right")
            sketch.arrow((right - width - _GAP, y), (right - width, y))
            sketch.box(box, (right - width / 2, y), width)
            sketch.arrow((right, y), (x, y))
        sketch.arrow((x, y), (x, entry))
        self._free = x


def _short(name: str) -> str:
    text = value_text(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _settings(**values: float) -> str:
    """Those that are not zero."""
    return ", ".join(f"{key.replace('_', ' ')} {float(f'{value:.3g}'):g}" for key, value in values.items() if value)


def _box(title: str, colour: str, *lines: str) -> Box:
    return Box(title, tuple(filter(None, lines)), colour)


def _pid(loop: Loop) -> Box:
    gains = loop.gains
    title = f"P{'I' if gains.ti else ''}{'D' if gains.td else ''} of {_short(loop.name)}"
    weight = "" if loop.setpoint_weight == 1 else f"setpoint weight {loop.setpoint_weight:.3g}"
    if loop.schedule:
        return _box(title, _FEEDBACK, f"scheduled by {_short(loop.schedule.by)}", weight)
    return _box(title, _FEEDBACK, _settings(kc=gains.kc), _settings(ti=gains.ti, td=gains.td), weight)


def _filter(loop: Loop) -> Box | None:
    return _box("filter", _FEEDBACK, _settings(lag=loop.filter)) if loop.filter else None


def _predictor(model: Predictor) -> Box:
    lags = _settings(lag=model.lag, second_lag=model.second_lag)
    return _box("Smith predictor", _MODEL, _settings(gain=model.gain), lags, _settings(dead_time=model.dead_time))


def _below(loop: Loop) -> list[Box]:
    return [box for box in (_filter(loop), _predictor(loop.smith) if loop.smith else None) if box]


def _lead_lags(loop: Loop) -> list[Branch]:
    def box(title: str, colour: str, block: LeadLag) -> Box:
        times = _settings(lead=block.lead, lag=block.lag, dead_time=block.dead_time)
        return _box(f"{title}, {_settings(gain=block.gain)}", colour, times)

    kinds = (("feedforward", _FORWARD, loop.feedforward), ("decoupler", _DECOUPLING, loop.decoupling))
    return [(_short(name), box(title, colour, each)) for title, colour, paths in kinds for name, each in paths.items()]


def _limit(selector: Selector, side: Side) -> Branch:
    limit = "the scenario's" if side.limit is None else f"{side.limit:.6g}"
    settings = _settings(kc=selector.kc, ti=selector.ti)
    return _short(selector.name), _box(f"PI to its {side.name}, {limit}", _LIMIT, settings)


def _first(branches: Sequence[Branch]) -> Sequence[Branch]:
    if len(branches) <= MOST_BRANCHES:
        return branches
    return [*branches[: MOST_BRANCHES - 1], ("…", Box(f"{len(branches) - MOST_BRANCHES + 1} more"))]


def _stack_height(branches: Sequence[Branch]) -> float:
    return sum(box.height + _SPACING for _, box in _first(branches))
