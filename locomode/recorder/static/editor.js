// The review of one trial: its cursor, view and selection, and the controls that edit its labels.

import { api, trialRoute } from "./api.js";
import { round, transitionNear, withMarker, without, withSpan, withSpanMoved } from "./edits.js";
import { History } from "./history.js";
import { showItems } from "./items.js";
import { onKeys } from "./keys.js";
import { $, complain, seconds, setText } from "./page.js";
import { extent, follow, playingAt, setUpPlayer } from "./player.js";
import { accept, accepted, describe, gapBeside, gapsOf, withSuggestions } from "./suggestions.js";
import { draw, grab } from "./timeline.js";

const canvas = $("timeline");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
let history = null;
let [whole, view] = [{}, {}];
let [cursor, playing, fetching] = [0, false, false];
let [selected, signals, dragged, coverage] = [null, null, null, {}];
let [hasModel, suggesting] = [false, false];

export const openHistory = () => history;
export const cursorTime = () => cursor;

export function edit(trial, { labels, summary }, onChange, onRefused) {
  history = new History(trial, labels, () => (render(), onChange()), onRefused);
  view = whole = { start: 0, end: Math.max(summary.duration_s ?? 0, 0.1) };
  [cursor, playing, selected, signals] = [0, false, null, null];
  $("editor").hidden = false;
}

export function closeEditor() {
  [history, playing, selected, $("editor").hidden] = [null, false, null, true];
}

export function showCoverage(ofEachSensor) {
  coverage = ofEachSensor;
  render();
}

async function fetchSignals() {
  const path = trialRoute(history.trial, "/signals", { sensor: $("sensor").value, start: view.start, end: view.end });
  if (fetching || signals?.path === path || !$("sensor").value) return;
  fetching = true;
  signals = { time: [], channels: {}, ...(await api("GET", path).catch(complain)), path };
  fetching = false;
  render();
}

function select(item) {
  selected = item;
  if (item.label === undefined) render(); // the frame must stay, to be matched with the marker
  else seek(item.start);
}

const gapAtCursor = (gaps) => gaps.find(({ start, end }) => start <= cursor && cursor < end);

// Returns the doubtful stretch that the cursor is in, if any.
function showSuggestions(labels) {
  const [gaps, waiting] = [gapsOf(labels, whole.end), labels.spans.some((span) => span.suggested)];
  const inUse = waiting || labels.doubts?.length > 0;
  const gap = inUse && gapAtCursor(gaps);
  const idle = hasModel ? "" : "Start the recorder with --model to get suggestions.";
  setText($("suggested"), suggesting ? "Running the model…" : inUse ? describe(labels, gaps, gap) : idle);
  $("suggest").disabled = !hasModel || suggesting;
  $("next-doubt").disabled = !gaps.length;
  [$("accept").disabled, $("accept-all").disabled] = [!selected?.suggested, !waiting];
  return gap;
}

async function suggest() {
  const asking = history;
  suggesting = true;
  render();
  const answer = await api("POST", trialRoute(asking.trial, "/suggestions")).catch(complain);
  suggesting = false;
  if (!answer || asking !== history) return render();
  history.change(withSuggestions(history.labels, answer));
}

function stepToDoubt(direction) {
  const gap = gapBeside(gapsOf(history.labels, whole.end), cursor, direction);
  if (gap) seek(gap.start);
}

function render() {
  if (!history || $("review").hidden) return;
  const { labels } = history;
  const video = extent(labels);
  if (!labels.spans.includes(selected) && !labels.markers.includes(selected)) selected = null;
  const gap = showSuggestions(labels);
  const holes = { all: coverage, shown: coverage[$("sensor").value]?.holes ?? [] };
  draw(canvas, { view, labels: dragged ?? labels, selected, cursor, signals, video, gap, holes });
  follow(labels, cursor, playing);
  showItems(labels, selected, select);
  const fields = {
    "item-label": selected?.label ?? selected?.name,
    "item-start": selected?.start ?? selected?.time,
    "item-end": selected?.end,
    "video-start": video && round(video.start),
    cursor: round(cursor),
  };
  for (const [id, value] of Object.entries(fields)) if (document.activeElement !== $(id)) $(id).value = value ?? "";
  $("selection").disabled = !selected;
  $("item-end").disabled = selected?.end === undefined;
  $("match").disabled = !(video && selected?.time !== undefined);
  [$("undo").disabled, $("redo").disabled] = [!history.past.length, !history.future.length];
  Object.assign($("pan"), { max: whole.end - (view.end - view.start), value: view.start, disabled: view === whole });
  setText($("play").firstChild, playing ? "Pause" : "Play");
  fetchSignals();
}

function look(start, length) {
  start = clamp(start, 0, whole.end - length);
  view = length >= whole.end ? whole : { start, end: start + length };
  render();
}

function zoom(factor, around = cursor) {
  const length = Math.max(0.2, (view.end - view.start) * factor);
  look(around - ((around - view.start) * length) / (view.end - view.start), length);
}

function seek(time) {
  cursor = clamp(time, 0, whole.end);
  const length = view.end - view.start;
  if (cursor < view.start || cursor > view.end) look(cursor - length / 10, length);
  else render();
}

function play() {
  const run = (playing = !playing && {}); // its identity ends the frames of an earlier run
  let last = seconds();
  if (cursor >= whole.end) cursor = 0;
  const frame = () => {
    if (playing !== run) return;
    const [ours, theirs] = [cursor + seconds() - last, playingAt(history.labels)];
    last = seconds();
    if (ours >= whole.end || $("review").hidden) playing = false;
    seek(theirs !== null && Math.abs(theirs - ours) < 0.25 ? theirs : ours);
    requestAnimationFrame(frame);
  };
  if (run) frame();
  else render();
}

// Selects the item that the edit made or moved.
function change(labels, like = selected) {
  const known = new Set([...history.labels.spans, ...history.labels.markers].map((item) => JSON.stringify(item)));
  const fresh = [...labels.spans, ...labels.markers].filter((item) => !known.has(JSON.stringify(item)));
  selected = fresh.find((item) => like && item.label === like.label && item.name === like.name) ?? selected;
  history.change(labels);
}

function changeSelected(changes) {
  if (!selected) return;
  const [{ labels }, item] = [history, { ...selected, ...changes }];
  if (item.end === undefined) {
    const marker = { time: item.start ?? item.time, name: item.label ?? item.name };
    change(withMarker(without(labels, selected), marker), marker);
  } else if ("label" in changes) {
    const own = { ...accept(selected), ...changes }; // whoever types a label answers for it
    change(item.label ? withSpan(labels, own) : without(labels, selected), item);
  } else if (round(item.start) < round(item.end)) {
    change(withSpanMoved(labels, selected, item.start, item.end));
  } else {
    complain(`To (${round(item.end)} s) must be after From (${round(item.start)} s), so the span is left as it was.`);
  }
}

function startVideoAt(start) {
  const { labels } = history;
  change({ ...labels, video_starts: { ...labels.video_starts, [extent(labels).number]: round(start) } });
}

function addSpan(span) {
  if (span?.label) change(withSpan(history.labels, span), span);
  else
    complain(span ? "Type the label to add first." : "A transition needs two neighbouring spans of different modes.");
}

function drag(down) {
  const label = $("new-label").value.trim() || "walk";
  const held = grab(canvas, down, { view, labels: history.labels }, label);
  if (held.item !== undefined) selected = held.item;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = ({ clientX }) => {
    if (!dragged && Math.abs(clientX - down.clientX) < 4) return;
    const by = (clientX - down.clientX) * held.perPixel;
    dragged = held.edit?.(by) ?? history.labels;
    cursor = clamp(held.seek(by), view.start, view.end);
    render();
  };
  canvas.onpointerup = canvas.onpointercancel = ({ type }) => {
    const result = type === "pointerup" && dragged;
    dragged = canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    change(result || history.labels, held.item ?? { label });
  };
  seek(held.item?.time === undefined ? held.seek(0) : cursor);
}

export function setUpEditor(setup) {
  hasModel = setup.has_model;
  const clicks = {
    play,
    suggest,
    "next-doubt": () => stepToDoubt(1),
    accept: () => selected?.suggested && change(accepted(history.labels, selected)),
    "accept-all": () => change(accepted(history.labels)),
    undo: () => history.undo(),
    redo: () => history.redo(),
    delete: () => change(without(history.labels, selected), null),
    match: () => startVideoAt(extent(history.labels).start + selected.time - cursor),
    "zoom-in": () => zoom(0.5),
    "zoom-out": () => zoom(2),
    "add-span": () => {
      const end = showSuggestions(history.labels)?.end ?? Math.min(cursor + 1, whole.end);
      addSpan({ start: cursor, end, label: $("new-label").value.trim() });
    },
    "add-transition": () => addSpan(transitionNear(history.labels, cursor)),
    "add-marker": () => change(withMarker(history.labels, { time: cursor, name: "sync" }), { name: "sync" }),
  };
  const numbers = {
    cursor: seek,
    "video-start": startVideoAt,
    "item-start": (start) => changeSelected({ start }),
    "item-end": (end) => changeSelected({ end }),
  };
  for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
  for (const [id, action] of Object.entries(numbers)) {
    $(id).onchange = ({ target }) => history && target.value !== "" && action(target.valueAsNumber);
    $(id).onblur = render;
  }
  let typed = false; // the same label typed again is no change to the browser, but it accepts a suggestion
  $("item-label").oninput = () => (typed = true);
  $("item-label").onblur = ({ target }) => {
    if (typed) changeSelected({ label: target.value.trim() });
    typed = false;
  };
  $("pan").oninput = ({ target }) => look(target.valueAsNumber, view.end - view.start);
  $("sensor").onchange = render;
  canvas.onpointerdown = drag;
  canvas.onwheel = (event) => {
    event.preventDefault();
    const length = view.end - view.start;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
      look(view.start + (event.deltaX * length) / canvas.clientWidth, length);
    else zoom(1.002 ** event.deltaY, view.start + (event.offsetX / canvas.clientWidth) * length);
  };
  onKeys($("review"), (key, { shiftKey }) => {
    const step = shiftKey ? 1 : 1 / 30;
    const keys = {
      " ": play,
      s: clicks["add-span"],
      t: clicks["add-transition"],
      m: clicks["add-marker"],
      n: () => stepToDoubt(shiftKey ? -1 : 1),
      a: clicks.accept,
      delete: clicks.delete,
      backspace: clicks.delete,
      "+": clicks["zoom-in"],
      "-": clicks["zoom-out"],
      "ctrl z": shiftKey ? clicks.redo : clicks.undo,
      "ctrl y": clicks.redo,
      "[": () => changeSelected({ start: cursor }),
      "]": () => changeSelected({ end: cursor }),
      arrowleft: () => seek(cursor - step),
      arrowright: () => seek(cursor + step),
    };
    return history && keys[key];
  });
  setUpPlayer(render);
  addEventListener("resize", render);
  addEventListener("beforeunload", (event) => history?.unsent && event.preventDefault());
}
