// What became of the trial that was recorded last, and the buttons that rename, discard and restore it.

import { api, every } from "./api.js";
import { discard, rename, restore } from "./filing.js";
import { $, setVerdict } from "./page.js";
import { lastVerdict } from "./verdicts.js";

let last = null;

async function refresh() {
  if (document.hidden) return;
  let unanswered = "";
  try {
    last = await api("GET", "last");
  } catch (error) {
    unanswered = error.message;
  }
  setVerdict($("last"), ...lastVerdict(last, unanswered));
  const status = unanswered ? null : last?.status;
  $("rename-last").disabled = $("discard-last").disabled = !["saved", "not saved"].includes(status);
  $("restore-last").disabled = status !== "discarded";
}

export function setUpLastTrial() {
  $("rename-last").onclick = () => rename(last);
  $("discard-last").onclick = () => discard(last);
  $("restore-last").onclick = () => restore(last);
  every(250, refresh);
}
