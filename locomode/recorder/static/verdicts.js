// What to say of a trial or an edit: a tone, a headline and a detail. "Saved" is only ever the recorder's present word.

import { titleOf } from "./filing.js";

const sizeOf = ({ duration_s, rows }) => `${duration_s.toFixed(1)} s, ${rows} rows`;

export function lastVerdict(last, unanswered) {
  if (unanswered) return ["bad", last ? `Cannot tell whether ${titleOf(last)} is saved` : "Not connected", unanswered];
  if (!last) return ["plain", "No trial since the recorder started", "After Stop, this says whether it was saved."];
  const title = titleOf(last);
  if (last.status === "recording") return ["plain", `Recording ${title}`, "Its CSV is made after Stop."];
  if (last.status === "saving") return ["busy", `Saving ${title}…`];
  if (last.status === "discarded") return ["plain", `Discarded ${title}`, "It is in the bin. Restore brings it back."];
  if (last.status !== "saved") return ["bad", `NOT saved: ${title}`, last.cause];
  return ["good", `Saved ${title}.csv: ${sizeOf(last)}`, last.complete ? "" : "It was cut short."];
}

function describe(trial, summary) {
  const { channels, packets_lost, complete, notes } = summary;
  const size = `${titleOf(trial)}.csv: ${sizeOf(summary)} of ${channels.length} channels, ${packets_lost} packets lost`;
  return [size, ...(complete ? [] : ["recovered after an interruption"]), ...notes].join("; ");
}

export function editVerdict({ trial, shown, history, unanswered, refusal }) {
  const failure = history?.unsent && (history.failure || unanswered);
  if (failure) return ["bad", "NOT saved: keep this page open", `It tries again by itself. ${failure}`];
  if (refusal) return ["bad", "NOT saved: your edit was undone", refusal];
  if (unanswered) return ["bad", "Cannot tell whether it is saved", unanswered];
  if (!trial) return ["plain", "No trial to review", "Record one, or restore one from the bin."];
  if (!shown) return ["plain", "Opening…"];
  if (shown.status === "recording") return ["plain", "Still recording"];
  const overtaken = history && (history.unsent || history.sending || history.revision > shown.labels.revision);
  if (overtaken || shown.status === "saving") return ["busy", "Saving…", "The CSV is not up to date yet."];
  return shown.status === "saved" ? ["good", "Saved", describe(trial, shown.summary)] : ["bad", "NOT saved", shown.cause];
}
