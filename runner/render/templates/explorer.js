// Draws the trajectories that render/explorer.py packed. Text reaches the page only as text nodes, never as markup.
"use strict";
(async () => {
  const PANEL_HEIGHT = 150, AXIS_WIDTH = 72, FIRST_GROUPS = ["outputs", "inputs"];
  const EXPAND_GAPS = 2; // for uPlot.join: a gap reaches as far as the line's own neighbouring samples
  const part = (name) => document.getElementById(name);

  const bytes = Uint8Array.from(atob(part("trajectories").textContent), (character) => character.charCodeAt(0));
  const views = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  for (const line of views.flatMap((view) => view.seeds).flatMap((seed) => seed.lines)) {
    let row = 0;
    line.rows = line.skips.map((skip) => (row += skip));
  }

  // What the reader has chosen. `zoom` is the first and the last sample shown, or null for the whole run.
  let view, seed, zoom = null;
  const switches = new Map();
  let plots = [], readouts = [];

  const keyOf = (line) => `${line.colour} ${line.label}`;
  const isOn = (line) => switches.get(keyOf(line)) ?? !view.off.includes(line.label);
  const isGroupOn = (group) => switches.get(group) ?? FIRST_GROUPS.includes(group);
  const shownRows = () => zoom ?? [0, Math.max(view.samples - 1, 1)];
  const timeText = (row) => `${numberText(row * view.sampleTime)} ${view.timeUnit}`.trim();

  function numberText(value) {
    const number = Number(value.toPrecision(12)), size = Math.abs(number);
    return size >= 1e7 || (size > 0 && size < 1e-4) ? number.toExponential() : String(number);
  }

  function element(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  function swatch(line) {
    const canvas = Object.assign(element("canvas", "swatch"), { width: 48, height: 20 });
    const pen = Object.assign(canvas.getContext("2d"), { strokeStyle: line.colour, lineWidth: 2 });
    pen.scale(2, 2);
    pen.setLineDash(line.dot ? [2, 9] : line.dash);
    pen.stroke(new Path2D("M0 5H24"));
    return canvas;
  }

  // ---- Reading values

  // The place of the last stored sample at or before `row`.
  function placeOf(line, row) {
    let low = 0, high = line.rows.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (line.rows[middle] <= row) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  // Never interpolated: a line that is not thinned leaves out only samples that repeat the one before.
  function lineReading(line, row) {
    let place = placeOf(line, row);
    if (row > line.rows.at(-1) || line.values[place] === null) return "–";
    if (!line.thinned || line.rows[place] === row) return numberText(line.values[place]);
    if (line.rows[place + 1] - row < row - line.rows[place] && line.values[place + 1] !== null) place += 1;
    return `${numberText(line.values[place])} at ${timeText(line.rows[place])}`;
  }

  function bandReading(band, row) {
    const place = Math.floor(row / band.stride);
    if (row >= band.samples || band.low[place] === null) return "–";
    return `${band.stride > 1 ? "within " : ""}${numberText(band.low[place])} to ${numberText(band.high[place])}`;
  }

  function read(row) {
    for (const { cell, reading } of readouts) cell.textContent = row === null ? "" : reading(row);
  }

  function readout(lines, bands) {
    const entry = (className, name, reading) => {
      const cell = element("span", "value");
      readouts.push({ cell, reading });
      return element("div", className, ...name, cell);
    };
    const label = (text) => Object.assign(element("span", "name", text), { title: text });
    const entries = [entry("time", [label("time")], timeText)];
    for (const key of new Set([...lines, ...bands].map(keyOf))) {
      const own = lines.filter((line) => keyOf(line) === key), band = bands.find((each) => keyOf(each) === key);
      const first = own[0] ?? band;
      const reading = (row) => own.map((line) => lineReading(line, row)).join(" and ") || "–";
      entries.push(entry("line", [swatch(first), label(first.label)], reading));
      if (band) entries.push(entry("band", [label("seeds")], (row) => bandReading(band, row)));
    }
    return element("div", "readout", ...entries);
  }

  // ---- Drawing

  function valueRange(panel, lines, bands) {
    const [first, last] = shownRows();
    const inView = (line) => {
      if (first > line.rows.at(-1)) return [];
      const end = placeOf(line, last);
      return line.values.slice(placeOf(line, first), end + (line.rows[end] < last ? 2 : 1));
    };
    const edges = (band) =>
      [band.low, band.high].flatMap((edge) => edge.slice(Math.floor(first / band.stride), last / band.stride + 1));
    let low = Infinity, high = -Infinity;
    const widen = (values) => {
      for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    };
    widen([...lines.filter((line) => !line.limit).flatMap(inView), ...bands.flatMap(edges)]);
    if (low > high) return [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high));
    if (high - low <= Math.max(zoom ? 0 : 1e-5 * panel.step, 1e-10 * size, 1e-14)) {
      const half = Math.max(panel.step / 2, 1e-6 * size) || 1; // a constant should not look like its last digits
      [low, high] = [low - half, high + half];
    }
    const reach = (zoom ? 0.25 : 4) * (high - low);
    widen(lines.filter((line) => line.limit).flatMap(inView).filter((at) => low - reach <= at && at <= high + reach));
    return [low - 0.06 * (high - low), high + 0.06 * (high - low)];
  }

  function drawBand(plot, band) {
    const { ctx: pen, bbox } = plot, isHeld = band.held || band.stride > 1;
    const x = (place) => plot.valToPos(Math.min(place * band.stride, band.samples - 1) * view.sampleTime, "x", true);
    const y = (value) => plot.valToPos(value, "y", true);
    const area = new Path2D(), edges = new Path2D(); // with its edges, a peak narrower than a pixel still shows
    band.low.forEach((low, place) => {
      const next = isHeld ? place : place + 1;
      if (low === null || (band.low[next] ?? null) === null) return;
      area.moveTo(x(place), y(low));
      area.lineTo(x(place + 1), y(band.low[next]));
      area.lineTo(x(place + 1), y(band.high[next]));
      area.lineTo(x(place), y(band.high[place]));
      for (const edge of [band.low, band.high]) {
        edges.moveTo(x(place), y(edge[place]));
        edges.lineTo(x(place + 1), y(edge[next]));
        edges.lineTo(x(place + 1), y(edge[place + 1] ?? edge[next]));
      }
    });
    const frame = new Path2D();
    frame.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    pen.save();
    pen.clip(frame);
    Object.assign(pen, { fillStyle: band.colour, globalAlpha: 0.14 }).fill(area);
    pen.setLineDash([]);
    Object.assign(pen, { strokeStyle: band.colour, globalAlpha: 0.25, lineWidth: 0.7 * devicePixelRatio });
    pen.stroke(edges);
    pen.restore();
  }

  function series(line, times) {
    // A sample between two gaps has no line to show it, so it gets a dot.
    const isAlone = (place) => (line.values[place - 1] ?? null) === null && (line.values[place + 1] ?? null) === null;
    const dotted = line.rows.filter((_, place) => line.values[place] !== null && (line.dot || isAlone(place)));
    const dots = dotted.map((row) => times.get(row * view.sampleTime));
    return {
      stroke: line.colour,
      width: line.width,
      dash: line.dash.map((length) => length * devicePixelRatio),
      pxAlign: 0,
      paths: line.dot ? () => null : line.held ? uPlot.paths.stepped({ align: 1 }) : uPlot.paths.linear(),
      points: { show: false, filter: dots.length ? dots : null, size: line.dot || 3, width: 0, fill: line.colour },
    };
  }

  function plotOf(panel, lines, bands, holder) {
    const tables = lines.map((line) => [line.rows.map((row) => row * view.sampleTime), line.values]);
    const span = shownRows().map((row) => row * view.sampleTime);
    tables.push([span, [undefined, undefined]]); // so that there is an axis where every line is off
    const data = uPlot.join(tables, tables.map(() => [0, EXPAND_GAPS]));
    const times = new Map(data[0].map((time, place) => [time, place]));
    const range = valueRange(panel, lines, bands);
    const rowAt = (plot, left) => Math.round(plot.posToVal(left, "x") / view.sampleTime);
    const axis = {
      stroke: "#444",
      font: "11px system-ui, sans-serif",
      grid: { stroke: "#e6e6e6", width: 1 },
      ticks: { size: 4, width: 1 },
      values: (_, ticks) => ticks.map(numberText),
    };
    const options = {
      width: holder.clientWidth,
      height: PANEL_HEIGHT,
      padding: [6, 16, 0, 0],
      legend: { show: false },
      scales: { x: { time: false, range: () => span }, y: { range: () => range } },
      axes: [{ ...axis, size: 26, space: 70 }, { ...axis, size: AXIS_WIDTH, space: 24 }],
      series: [{}, ...lines.map((line) => series(line, times)), { show: false }],
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false },
        sync: { key: "time" },
        move: (plot, left, top) => [left < 0 ? left : plot.valToPos(rowAt(plot, left) * view.sampleTime, "x"), top],
      },
      hooks: {
        drawAxes: [(plot) => bands.forEach((band) => drawBand(plot, band))],
        setCursor: [(plot) => read(plot.cursor.left < -1 ? null : rowAt(plot, plot.cursor.left))],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select, rows = [rowAt(plot, left), rowAt(plot, left + width)];
            if (width > 3 && rows[0] < rows[1]) setTimeout(zoomTo, 0, rows); // once every panel has had the event
          },
        ],
      },
    };
    return new uPlot(options, data, holder);
  }

  function draw() {
    for (const plot of plots) plot.destroy();
    readouts = [];
    const bands = part("band").checked ? view.bands : [];
    const shown = view.panels.flatMap((panel, place) => {
      if (!isGroupOn(panel.group)) return [];
      const own = (all) => all.filter((each) => each.panel === place && isOn(each));
      return [{ panel, lines: own(seed.lines), bands: own(bands), holder: element("div", "plot") }];
    });
    part("panels").replaceChildren(
      ...shown.map(({ panel, lines, bands, holder }) =>
        element("div", "panel", element("h3", "", panel.title), holder, readout(lines, bands))),
    );
    plots = shown.map(({ panel, lines, bands, holder }) => plotOf(panel, lines, bands, holder));
    part("span").textContent = `Time, from ${shownRows().map(timeText).join(" to ")}`;
    part("chosen").textContent = `${view.label}, seed ${seed.label}`;
    part("notes").textContent = [...seed.notes, ...view.notes].join(" ");
    part("whole").disabled = zoom === null;
  }

  // ---- Controls

  // A view that the reader has changed is printed too.
  function redraw() {
    part("explorer").classList.add("changed");
    draw();
  }

  function zoomTo(rows) {
    if (String(rows) === String(zoom)) return;
    zoom = rows;
    redraw();
  }

  function checkbox(key, checked, ...label) {
    const box = Object.assign(element("input", ""), { type: "checkbox", checked });
    box.onchange = () => {
      switches.set(key, box.checked);
      redraw();
    };
    return element("label", "", box, ...label);
  }

  function offer(name, choices, place) {
    part(name).replaceChildren(...choices.map((choice) => new Option(choice.label)));
    part(name).selectedIndex = place;
    part(name).disabled = choices.length < 2;
  }

  function chooseView(place) {
    view = views[place];
    zoom = null;
    const number = (each) => each && parseInt(each.label);
    seed = view.seeds.find((each) => number(each) === number(seed)) ?? view.seeds[0];
    offer("seed", view.seeds, view.seeds.indexOf(seed));
    part("band").parentElement.hidden = view.bands.length === 0;
    const drawn = [...view.bands, ...view.seeds.flatMap((each) => each.lines)];
    const lines = [...new Map(drawn.map((line) => [keyOf(line), line]))];
    part("lines").replaceChildren(...lines.map(([key, line]) => checkbox(key, isOn(line), swatch(line), line.label)));
    const groups = new Set(view.panels.map((panel) => panel.group));
    part("groups").replaceChildren(...[...groups].map((group) => checkbox(group, isGroupOn(group), group)));
  }

  part("scenario").onchange = (event) => {
    chooseView(event.target.selectedIndex);
    redraw();
  };
  part("seed").onchange = (event) => {
    seed = view.seeds[event.target.selectedIndex];
    redraw();
  };
  part("band").onchange = redraw;
  part("whole").onclick = part("panels").ondblclick = () => zoomTo(null);
  addEventListener("resize", () => plots.some((plot) => plot.width !== plot.root.parentElement.clientWidth) && draw());

  offer("scenario", views, 0);
  chooseView(0);
  part("explorer").hidden = false;
  draw();

  const stills = part("stills");
  let wasOpen = (stills.open = false);
  addEventListener("beforeprint", () => ([wasOpen, stills.open] = [stills.open, true]));
  addEventListener("afterprint", () => (stills.open = wasOpen));
})();
