// The body map and the list of nodes.

import { api, every } from "./api.js";
import { $, AXIS_COLOURS, complain, freshContext, make, seconds, setChoices, setText } from "./page.js";
import { inputIsFaulty, report } from "./ready.js";

const LOW_DISK_BYTES = 1e9;
const rows = new Map();
const svg = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
const percent = (share, digits) => (share === null ? "–" : `${(100 * share).toFixed(digits)}%`);
const nameOf = (node) => node.sensors.join(", ") || `node ${node.label}`;

function clockText(ahead) {
  if (ahead === null) return "own clock";
  const text = Math.abs(ahead) < 1 ? `${(1000 * ahead).toFixed(1)} ms` : `${ahead.toFixed(1)} s`;
  return ahead > 0 ? `+${text}` : text;
}

function addRow(node) {
  const input = make("input", { maxLength: 60, autocapitalize: "off", ariaLabel: `Position of node ${node.label}` });
  input.setAttribute("list", "positions");
  input.onchange = () => {
    api("PUT", "position", { id: node.id, sensor: input.value }).catch(complain);
    input.blur();
  };
  const row = { input, cells: [1, 2, 3, 4].map(() => make("span")), plot: make("canvas"), problems: make("strong") };
  [row.faults, row.sensors] = [make("small"), make("span", { className: "sensors" })];
  const position = make("div", {}, input, row.sensors);
  const name = make("span", { title: node.id }, node.label);
  row.element = make("div", { className: "node" }, name, position, ...row.cells, row.plot, row.problems, row.faults);
  rows.set(node.label, row);
  const later = [...rows.keys()].sort(new Intl.Collator("en", { numeric: true }).compare);
  $("nodes").insertBefore(row.element, rows.get(later[later.indexOf(node.label) + 1])?.element ?? null);
  return row;
}

function showNode(node) {
  const row = rows.get(node.label) ?? addRow(node);
  const silent = node.problems.includes("silent");
  const rate = node.rate_hz && !silent ? `${node.rate_hz.toFixed(0)} Hz` : "–";
  const texts = [rate, percent(node.loss, 1), percent(node.battery, 0), clockText(node.clock_ahead_s)];
  texts.forEach((text, index) => setText(row.cells[index], text));
  if (document.activeElement !== row.input) row.input.value = row.input.title = node.sensors.join(", ");
  row.input.hidden = node.sensors.length > 1; // such a node names its sensors itself
  setText(row.sensors, row.input.hidden ? node.sensors.join(", ") : "");
  row.element.classList.toggle("troubled", node.problems.length > 0);
  setText(row.problems, node.problems.join(", "));
  setText(row.faults, node.fault_text && `Faults since its start: ${node.fault_text}`);
  return row;
}

// Units that tell of faults and have sent no samples.
function showOthers(others) {
  const list = $("other-nodes");
  if (list.signature === JSON.stringify(others)) return;
  list.signature = JSON.stringify(others);
  list.replaceChildren(
    ...others.map(({ label, fault_text, troubled }) =>
      make("div", { className: troubled ? "node troubled" : "node" }, make("small", {}, `${label}: ${fault_text}`)),
    ),
  );
}

function plot(canvas, traces) {
  const { context, width, height } = freshContext(canvas);
  traces.forEach((trace, index) => {
    context.beginPath();
    trace.forEach((value, at) => context.lineTo((at * width) / (trace.length - 1), (height / 2) * (1 - value / 105)));
    context.strokeStyle = AXIS_COLOURS[index];
    context.stroke();
  });
}

function showBody({ nodes, missing, places }) {
  const dots = Object.entries(places).map(([sensor, [x, y]]) => {
    const problems = nodes.filter((node) => node.sensors.includes(sensor)).flatMap((node) => node.problems);
    return { sensor, x, y, state: missing.includes(sensor) ? "missing" : problems.length ? "troubled" : "well" };
  });
  const group = $("body").lastChild;
  if (group.signature === JSON.stringify(dots)) return;
  group.signature = JSON.stringify(dots);
  $("body").viewBox.baseVal.height = 1.08 + Math.max(0, ...dots.map(({ y }) => -y));
  group.replaceChildren(
    ...dots.map(({ sensor, x, y, state }) => {
      const dot = svg("circle");
      Object.entries({ cx: x, cy: -y, r: 0.026, class: state }).forEach((pair) => dot.setAttribute(...pair));
      dot.appendChild(svg("title")).textContent = sensor;
      return dot;
    }),
  );
}

function show(glance) {
  const { nodes, others, missing } = glance;
  for (const [label, row] of rows) {
    if (!nodes.some((node) => node.label === label)) rows.delete(label) && row.element.remove();
  }
  const shown = nodes.map((node) => [showNode(node).plot, node.problems.includes("silent") ? [] : node.traces]);
  const inSight = ([canvas]) => Math.abs(canvas.getBoundingClientRect().top - innerHeight / 2) < innerHeight;
  shown.filter(inSight).forEach((pair) => plot(...pair));
  setText($("missing"), missing.length ? `missing: ${missing.join(", ")}` : "");
  showBody(glance);
  showOthers(others);
  const hindrances = [
    ...nodes.filter(({ problems }) => problems.length).map((node) => `${nameOf(node)}: ${node.problems.join(", ")}`),
    ...others.filter((unit) => unit.troubled).map((unit) => `${unit.label}: ${unit.fault_text}`),
    ...missing.map((sensor) => `${sensor}: missing`),
  ];
  report("nodes", nodes.length ? hindrances : ["No node has been heard yet", ...hindrances]);
  const otherwise = inputIsFaulty() ? "but not as the model expects" : "all well";
  const verdict = hindrances.length ? `${hindrances.length} to check` : otherwise;
  setText($("node-summary"), nodes.length ? `${nodes.length} heard, ${verdict}` : "none heard yet");
  $("node-summary").classList.toggle("troubled", hindrances.length > 0 || !nodes.length || inputIsFaulty());
}

export function setUpNodes(setup) {
  $("body").firstChild.setAttribute("points", setup.outline.map(([x, y]) => `${x},${-y}`).join(" "));
  setChoices(
    $("positions"),
    setup.positions.map((name) => [name, name]),
  );
  const time = setup.ntp.length ? `, and get the time from ${setup.ntp.join(" or ")}` : "";
  let shownAt = seconds();
  every(250, async () => {
    if ($("record").hidden || document.hidden) return;
    const glance = await api("GET", `nodes?kind=${$("kind").value}`);
    show(glance);
    shownAt = seconds();
    const free = `${(glance.free_bytes / 1e9).toFixed(1)} GB of disk free.`;
    report("disk", glance.free_bytes < LOW_DISK_BYTES ? [`Only ${free}`] : []);
    setText($("addresses"), `Nodes send to ${setup.sources.join(" or ")}${time}. ${free}`);
  });
  setInterval(() => seconds() - shownAt > 3 && setText($("node-summary"), "not up to date"), 500);
}
