// Draws markers, spans, the video's extent and signals on one time axis, and turns drags into edits.

import { round, withMarker, without, withSpan, withSpanMoved } from "./edits.js";
import { AXIS_COLOURS, colourOf, freshContext } from "./page.js";

const SPANS_TOP = 24;
const SPANS_BOTTOM = 68;
const SIGNALS_TOP = 80;
const AXIS_HEIGHT = 18;

export function draw(canvas, { view, labels, selected, cursor, signals, video, gap, holes }) {
  const { context, width, height } = freshContext(canvas);
  const x = (time) => ((time - view.start) / (view.end - view.start)) * width;
  const fill = (colour, ...box) => ((context.fillStyle = colour), context.fillRect(...box));
  const write = (colour, ...text) => ((context.fillStyle = colour), context.fillText(...text));
  const bottom = height - AXIS_HEIGHT;
  context.font = "12px system-ui, sans-serif";

  const least = ((view.end - view.start) * 60) / width;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  for (let tick = Math.ceil(view.start / step); tick * step < view.end; tick++) {
    fill("#e3e7ea", x(tick * step), 0, 1, height);
    write("#5d666d", `${round(tick * step)} s`, x(tick * step) + 3, height - 5);
  }
  for (const span of labels.spans.filter(({ start, end }) => end > view.start && start < view.end)) {
    const [left, right] = [Math.max(x(span.start), -2), Math.min(x(span.end), width + 2)];
    const colours = context.createLinearGradient(left, 0, right, 0);
    [0, -1].forEach((end) => colours.addColorStop(-end, colourOf(span.label.split("->").at(end))));
    const box = [left, SPANS_TOP, Math.max(1, right - left - 1), SPANS_BOTTOM - SPANS_TOP];
    context.globalAlpha = span.suggested ? 0.25 : 1;
    fill(colours, ...box);
    context.globalAlpha = 0.08;
    fill(colours, left, SIGNALS_TOP, box[2], bottom - SIGNALS_TOP);
    context.globalAlpha = 1;
    const text = [span.label + (span.suggested ? " (model)" : ""), span.label, span.label.includes("->") ? "→" : "…"].find(
      (each) => context.measureText(each).width < box[2] - 6,
    );
    write(span.suggested ? "#1d2327" : "white", text ?? "", left + 4, SPANS_TOP + 26);
    Object.assign(context, { strokeStyle: colours, lineWidth: 1 });
    context.setLineDash([4, 3]);
    if (span.suggested) context.strokeRect(...box);
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: "#f2a900", lineWidth: 3 });
    if (span === selected) context.strokeRect(...box);
  }
  if (gap) fill("#f2a90055", x(gap.start), SPANS_TOP, Math.max(3, x(gap.end) - x(gap.start)), bottom - SPANS_TOP);
  if (video) fill("#1d2327", x(video.start), SPANS_BOTTOM + 4, x(video.end) - x(video.start), 3);
  // The holes of the sensor that is drawn, and above them a line wherever any sensor has one.
  for (const [start, end] of Object.values(holes.all).flatMap((sensor) => sensor.holes)) {
    fill("#b3261e", x(start), SIGNALS_TOP - 4, x(end) - x(start), 3);
  }
  for (const [start, end] of holes.shown) {
    const [left, right] = [Math.max(x(start), 0), Math.min(x(end), width)];
    if (left < right) fill("#b3261e33", left, SIGNALS_TOP, right - left, bottom - SIGNALS_TOP);
    if (right - left > 50) write("#b3261e", "no data", (left + right) / 2 - 21, (SIGNALS_TOP + bottom) / 2);
  }
  if (signals) drawSignals(context, signals, x, bottom, write);
  for (const marker of labels.markers) {
    const colour = marker === selected ? "#c98a00" : "#1d2327";
    fill(colour, x(marker.time), 0, 1, bottom);
    fill(colour, x(marker.time) - 5, 5, 11, 13);
    write(colour, marker.name, x(marker.time) + 9, 16);
  }
  fill("#b3261e", x(cursor) - 1, 0, 2, height);
}

function drawSignals(context, { time, channels }, x, bottom, write) {
  const kinds = [...new Set(Object.keys(channels).map((name) => name.replace(/_[xyz]$/, "")))];
  const laneHeight = (bottom - SIGNALS_TOP) / kinds.length;
  const usualStep = (time.at(-1) - time[0]) / time.length;
  context.lineWidth = 1;
  kinds.forEach((kind, lane) => {
    const lines = Object.keys(channels)
      .filter((name) => name.startsWith(kind))
      .map((name) => channels[name]);
    const known = lines.flat(2).filter((value) => value !== null);
    if (!known.length) return;
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const top = SIGNALS_TOP + lane * laneHeight;
    const y = (value) => top + 14 + (laneHeight - 18) * (high > low ? (high - value) / (high - low) : 0.5);
    lines.forEach(([lows, highs], axis) => {
      context.beginPath();
      time.forEach((at, bin) => {
        if (lows[bin] === null) return;
        if (lows[bin - 1] === null || at - time[bin - 1] > 5 * usualStep) context.moveTo(x(at), y(lows[bin]));
        context.lineTo(x(at), y(lows[bin]));
        context.lineTo(x(at), y(highs[bin]));
      });
      context.strokeStyle = AXIS_COLOURS[axis];
      context.stroke();
    });
    write("#1d2327", `${kind}: ${low} to ${high}`, 4, top + 11);
  });
}

// What a press at this point takes hold of. `edit` gives the labels after a drag by some seconds, and `seek` where the
// cursor goes meanwhile, so that the video shows the moment that is being moved.
export function grab(canvas, event, { view, labels }, newLabel) {
  const perPixel = (view.end - view.start) / canvas.clientWidth;
  const time = view.start + event.offsetX * perPixel;
  const reach = (event.pointerType === "touch" ? 14 : 7) * perPixel;
  const from = (origin, item, edit) => ({ item, edit, perPixel, seek: (by) => origin + by });
  const marker = labels.markers.find((each) => Math.abs(each.time - time) < reach);
  if (event.offsetY < SPANS_TOP && marker) {
    return from(marker.time, marker, (by) =>
      withMarker(without(labels, marker), { ...marker, time: marker.time + by }),
    );
  }
  if (event.offsetY < SPANS_TOP || event.offsetY > SPANS_BOTTOM) return from(time);
  const span =
    labels.spans.find(({ start, end }) => start <= time && time < end) ??
    labels.spans.find(({ start, end }) => start - reach < time && time < end + reach);
  if (!span) return from(time, null, (by) => withSpan(labels, { start: time, end: time + by, label: newLabel }));
  const { start, end } = span;
  const edge = Math.min(reach, (end - start) / 3);
  if (time < start + edge) return from(start, span, (by) => withSpanMoved(labels, span, start + by, end));
  if (time > end - edge) return from(end, span, (by) => withSpanMoved(labels, span, start, end + by));
  return from(time, span, (by) => withSpanMoved(labels, span, start + by, end + by));
}
