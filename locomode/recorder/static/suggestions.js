// A model's suggestions among a trial's labels. As in edits.js, each change returns new labels.

import { withSpan } from "./edits.js";

const SHORTEST_GAP_S = 0.02;
const REASONS = { change: "the mode changes here", unsure: "the model is unsure" };

// They take the place of earlier suggestions, and give way to every span of a person's.
export function withSuggestions(labels, { spans, doubts }) {
  return labels.spans.filter((span) => !span.suggested).reduce(withSpan, { ...labels, spans, doubts });
}

// The span as a person's own. What the model proposed stays on record.
export const accept = ({ suggested, ...span }) => (suggested ? { proposed: span.label, ...span } : span);

export function accepted(labels, only) {
  return { ...labels, spans: labels.spans.map((span) => (!only || span === only ? accept(span) : span)) };
}

// The stretches that have no label, which after suggesting are those that the model doubts.
export function gapsOf({ spans }, duration) {
  const starts = [...spans.map((span) => span.start), duration];
  const gaps = [0, ...spans.map((span) => span.end)].map((start, index) => ({ start, end: starts[index] }));
  return gaps.filter(({ start, end }) => end - start >= SHORTEST_GAP_S);
}

// The gap after `time` or, with a `direction` of -1, before it. Past the last comes the first.
export function gapBeside(gaps, time, direction) {
  const ordered = direction > 0 ? gaps : gaps.toReversed();
  return ordered.find(({ start }) => direction * (start - time) > 0.001) ?? ordered[0];
}

export function describe(labels, gaps, gap) {
  const waiting = labels.spans.filter((span) => span.suggested).length;
  if (!gap) return `${waiting} model-labelled, ${gaps.length} doubtful`;
  const reason = labels.doubts?.find(({ start, end }) => start < gap.end && end > gap.start)?.reason;
  const why = reason ? `: ${REASONS[reason] ?? reason.replaceAll("_", " ")}` : "";
  return `Doubtful ${gaps.indexOf(gap) + 1} of ${gaps.length}${why}`;
}
