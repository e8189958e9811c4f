// What to say of a trial or an edit: a tone, a headline and a detail. "Saved" is only ever the recorder's present word.

import { titleOf } from "./filing.js";

const sizeOf = ({ duration_s, rows }) => `${duration_s.toFixed(1)} s, ${rows} rows`;

const inWords = ({ problem, channels, detail }) => `${problem.replaceAll("_", " ")}${channels && ` (${channels})`}: ${detail}`;

// What a saved trial may still lack: its `flaws` in a word or two each, and then in `lines`.
function quality({ shortfalls, findings }, complete) {
  const others = findings.filter(({ problem }) => !(shortfalls.length && ["gap", "missing"].includes(problem)));
  const serious = others.filter((each) => each.serious).map(({ problem }) => problem.replaceAll("_", " "));
  const flaws = [...(shortfalls.length ? ["data missing"] : []), ...(complete ? [] : ["cut short"]), ...serious];
  const lines = [
    ...shortfalls,
    ...(complete ? [] : ["It was recovered from its log after an interruption."]),
    ...others.map((each) => `${each.serious ? "Check found" : "Minor"}: ${inWords(each)}`),
  ];
  return { tone: flaws.length ? "warning" : "good", flaws: flaws.join(", "), lines };
}

export function lastVerdict(last, unanswered) {
  if (unanswered) return ["bad", last ? `Cannot tell whether ${titleOf(last)} is saved` : "Not connected", unanswered];
  if (!last) return ["plain", "No trial since the recorder started", "After Stop, this says whether it was saved."];
  const title = titleOf(last);
  if (last.status === "recording") return ["plain", `Recording ${title}`, "Its CSV is made after Stop."];
  if (last.status === "saving") return ["busy", `Saving ${title}…`];
  if (last.status === "discarded") return ["plain", `Discarded ${title}`, "It is in the bin. Restore brings it back."];
  if (last.status !== "saved") return ["bad", `NOT saved: ${title}`, last.cause];
  const { tone, flaws, lines } = quality(last, last.complete);
  const headline = `Saved ${title}.csv: ${sizeOf(last)}${flaws && `. Warning: ${flaws}`}`;
  return [tone, headline, lines.join("\n") || "Every sensor covers it, and the check finds no fault."];
}

function savedVerdict(trial, shown) {
  const { channels, packets_lost, complete, notes } = shown.summary;
  const { tone, flaws, lines } = quality(shown, complete);
  const lost = shown.shortfalls.length && !packets_lost ? "" : `, ${packets_lost} packets lost`; // silence loses none
  const size = `${titleOf(trial)}.csv: ${sizeOf(shown.summary)} of ${channels.length} channels${lost}`;
  return [tone, "Saved", [...(flaws ? [`Warning: ${flaws}.`] : []), ...lines, [size, ...notes].join("; ")].join("\n")];
}

export function editVerdict({ trial, shown, history, unanswered, refusal, gone }) {
  const failure = history?.unsent && (history.failure || unanswered);
  if (failure) return ["bad", "NOT saved: keep this page open", `It tries again by itself. ${failure}`];
  if (refusal) return ["bad", "NOT saved: your edit was undone", refusal];
  if (unanswered) return ["bad", "Cannot tell whether it is saved", unanswered];
  if (gone) return ["warning", `${titleOf(gone)} was discarded or removed elsewhere`, "Choose a trial."];
  if (!trial) return ["plain", "No trial to review", "Record one, or restore one from the bin."];
  if (!shown) return ["plain", "Opening…"];
  if (shown.status === "recording") return ["plain", "Still recording"];
  const overtaken = history && (history.unsent || history.sending || history.revision > shown.labels.revision);
  if (overtaken || shown.status === "saving") return ["busy", "Saving…", "The CSV is not up to date yet."];
  return shown.status === "saved" ? savedVerdict(trial, shown) : ["bad", "NOT saved", shown.cause];
}
