// Draws a trial's signals, labels and decisions. scoring/decided.py says how a trace is packed.
const { colours, reasons, traces } = JSON.parse(document.getElementById("decisions").textContent);
const colourOf = new Map(colours);
const [LEFT, RIGHT, STRIP, AXIS] = [104, 8, 13, 18];

async function unpacked(trace) {
  const packed = Uint8Array.from(atob(trace.rows), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / (10 + trace.modes.length + trace.signal_names.length);
  const plane = (at) => bytes.subarray(at * count, (at + 1) * count);
  const word = (at, row) => [3, 2, 1, 0].reduce((sum, byte) => sum * 256 + bytes[(at + byte) * count + row], 0);
  let ms = 0;
  return {
    ...trace,
    time: Float64Array.from({ length: count }, (_, row) => (ms += word(0, row)) / 1000),
    true: plane(4),
    decided: plane(5),
    bits: (row) => word(6, row),
    roots: trace.modes.map((_, at) => plane(10 + at)),
    signals: trace.signal_names.map((_, at) => plane(10 + trace.modes.length + at)),
  };
}

function rowAt(trial, seconds) {
  let [low, high] = [0, trial.time.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (trial.time[middle] < seconds) low = middle + 1;
    else high = middle;
  }
  return low;
}

function statusColour(trial, row) {
  if (!trial.decided[row]) return "#000";
  if (trial.bits(row)) return "#f0e442";
  return trial.true[row] && trial.true[row] !== trial.decided[row] ? "#8000c8" : "#009e73";
}

function draw(canvas, trial, [from, to], marked) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  Object.assign(canvas, { width: width * scale, height: height * scale });
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const x = (seconds) => LEFT + ((width - LEFT - RIGHT) * (Math.min(Math.max(seconds, from), to) - from)) / (to - from);
  const [first, last, gap] = [rowAt(trial, from), rowAt(trial, to), Math.max(0.3, 3 * trial.hop_s)];
  const lane = (height - AXIS - 3 * (STRIP + 2)) / (trial.signals.length + 1.6);
  let top = 0;

  function write(text, left, middle, align, colour = "#586069", most = LEFT - 6) {
    Object.assign(pen, { fillStyle: colour, textAlign: align });
    pen.fillText(text, left, middle, most);
  }
  function curve(values, size, colour, shape) {
    pen.beginPath();
    for (let row = first; row <= last; row++) {
      const joined = row > first && trial.time[row] - trial.time[row - 1] < gap;
      pen[joined ? "lineTo" : "moveTo"](x(trial.time[row]), top + 2 + (size - 4) * (1 - shape(values[row] / 255)));
    }
    pen.strokeStyle = colour;
    pen.stroke();
  }
  function strip(name, spans) {
    for (const [start, end, colour, words] of spans) {
      if (!colour || end < from || start > to) continue;
      pen.fillStyle = colour;
      pen.fillRect(x(start), top, Math.max(x(end) - x(start), 0.6), STRIP);
      if (words && x(end) - x(start) > 40) write(words, x(start) + 3, top + STRIP / 2, "left", "#000", x(end) - x(start) - 6);
    }
    write(name, LEFT - 6, top + STRIP / 2, "right");
    top += STRIP + 2;
  }
  function runs(colourAt) {
    const found = [];
    for (let row = first; row <= last; row++) {
      const [start, colour, before] = [trial.time[row], colourAt(row), found.at(-1)];
      const end = trial.time[row + 1] - start < gap ? trial.time[row + 1] : start + trial.hop_s;
      if (before && before[2] === colour && before[1] === start) before[1] = end;
      else found.push([start, end, colour]);
    }
    return found;
  }

  if (marked) {
    pen.fillStyle = "#fde3dc";
    pen.fillRect(x(marked[0]), 0, Math.max(x(marked[1]) - x(marked[0]), 1), height - AXIS);
  }
  trial.signals.forEach((values, at) => {
    curve(values, lane, "#1d2327", (share) => share);
    write(trial.signal_names[at], LEFT - 6, top + lane / 2, "right");
    top += lane;
  });
  const labels = trial.spans.map(([start, end, label]) => [start, end, label && (colourOf.get(label) ?? "#3a3f44")]);
  strip("label", [...labels, ...trial.unknown.map(([start, end, label]) => [start, end, "#eee", label])]);
  strip("decision", runs((row) => colourOf.get(trial.modes[trial.decided[row] - 1])));
  strip("status", runs((row) => statusColour(trial, row)));
  pen.lineWidth = 1.8;
  trial.roots.forEach((roots, at) => curve(roots, 1.6 * lane, colourOf.get(trial.modes[at]), (root) => root * root));
  write("probability, 0 to 1", LEFT - 6, top + 0.8 * lane, "right");
  const rough = (to - from) / Math.max((width - LEFT) / (trial.origin > 1e6 ? 150 : 80), 1);
  const step = [1, 2, 5, 10].map((times) => times * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
  for (let tick = Math.ceil((trial.origin + from) / step); tick * step <= trial.origin + to; tick++) {
    const [left, text] = [x(tick * step - trial.origin), `${+(tick * step).toFixed(3)} s`];
    write(text, left, height - AXIS / 2 + 2, left > width - 40 ? "right" : "center");
    pen.fillRect(left, height - AXIS, 1, 4);
  }
}

function around(trial, { start, end }) {
  const [last, margin] = [trial.time.at(-1) + trial.hop_s, Math.max(3, (end - start) / 5)];
  return start === undefined ? [0, last] : [Math.max(start - margin, 0), Math.min(+end + margin, last)];
}

// Drawn as they come into view, since there may be hundreds.
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      const { trace, start, end } = target.dataset;
      unpacked(traces[trace]).then((trial) => draw(target, trial, around(trial, target.dataset), [+start, +end]));
    }
  },
  { rootMargin: "3000px" },
);
document.querySelectorAll("canvas.moment").forEach((canvas) => watcher.observe(canvas));

const [chooser, large, readout] = ["trial", "large", "readout"].map((id) => document.getElementById(id));
let shown, range, dragged;

function show(from, to, marked) {
  const whole = around(shown, {})[1];
  const length = Math.min(Math.max(to - from, 20 * shown.hop_s), whole);
  const start = Math.min(Math.max(from, 0), whole - length);
  range = [start, start + length];
  Object.assign(large.dataset, { from: range[0], to: range[1], trial: `${shown.subject}/${shown.trial}` });
  draw(large, shown, range, marked);
}

async function choose(place) {
  shown = await unpacked(traces[(chooser.value = place.trace)]);
  readout.textContent = "";
  show(...around(shown, place), place.start && [+place.start, +place.end]);
}

function pointedAt(event) {
  const share = (event.offsetX - LEFT) / (large.clientWidth - LEFT - RIGHT);
  return range[0] + (range[1] - range[0]) * Math.min(Math.max(share, 0), 1);
}

function describe(row) {
  const [time, mode] = [shown.time[row], shown.decided[row] - 1];
  const label = [...shown.unknown, ...shown.spans].find(([start, end]) => start <= time && time <= end)?.[2];
  const why = reasons.filter((_, bit) => (shown.bits(row) >> bit) & 1).join(", ");
  const confidence = mode < 0 ? "" : `${shown.modes[mode]} at ${Math.round((shown.roots[mode][row] / 255) ** 2 * 100)}%, `;
  const values = shown.ranges.map(([low, high], at) => {
    return `${shown.signal_names[at]} ${(low + ((high - low) * shown.signals[at][row]) / 255).toPrecision(2)}`;
  });
  const status = mode < 0 ? `stale (${why})` : why ? `degraded (${why})` : "ok";
  return `${(shown.origin + time).toFixed(2)} s: labelled ${label || "nothing"}; ${confidence}${status}. ${values.join(", ")}`;
}

chooser.append(...traces.map((trace, at) => new Option(`${trace.subject}/${trace.trial}`, at)));
chooser.onchange = () => choose({ trace: chooser.value });
document.addEventListener("click", ({ target }) => target.matches("a[data-trace]") && choose(target.dataset));
const moves = { closer: [0.25, -0.25], further: [-0.5, 0.5], earlier: [-0.5, -0.5], later: [0.5, 0.5], whole: [-1e9, 1e9] };
for (const [id, shares] of Object.entries(moves)) {
  document.getElementById(id).onclick = () => show(...range.map((end, at) => end + shares[at] * (range[1] - range[0])));
}
large.onpointerdown = (event) => {
  dragged = pointedAt(event);
  large.setPointerCapture(event.pointerId);
};
large.onpointermove = (event) => {
  readout.textContent = describe(rowAt(shown, pointedAt(event)));
  if (dragged !== undefined) show(...range, [dragged, pointedAt(event)].sort((a, b) => a - b));
};
large.onpointerup = large.onpointercancel = (event) => {
  const ends = [dragged, pointedAt(event)].sort((a, b) => a - b);
  dragged = undefined;
  show(...(event.type === "pointerup" && ends[1] - ends[0] > (range[1] - range[0]) / 100 ? ends : range));
};
addEventListener("resize", () => shown && show(...range));
choose({ trace: document.querySelector("a[data-trace]").dataset.trace });
