// The dialogs that rename, discard and restore a trial, or remove a video.
// Each `onDone` is given the trial as it then is.

import { api, trialRoute } from "./api.js";
import { $, complain, make, setText } from "./page.js";

export const titleOf = (trial) => trial && `${trial.subject}/${trial.name}`;

// The dialog stays open, and says why, for as long as the recorder refuses.
function ask(dialog, heading, request, onDone, refusal = "") {
  const [form, reason, submit] = ["form", ".refusal", ".primary"].map((part) => dialog.querySelector(part));
  setText(dialog.querySelector("h2"), heading);
  setText(reason, refusal);
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    try {
      const moved = await request();
      dialog.close();
      onDone?.(moved);
    } catch (error) {
      if (dialog.open) setText(reason, error.message);
      else complain(error);
    }
    submit.disabled = false;
  };
  dialog.showModal();
}

function askName(verb, trial, route, onDone, refusal) {
  [$("new-subject").value, $("new-name").value] = [trial.subject, trial.name];
  const request = () => api("POST", route, { subject: $("new-subject").value, name: $("new-name").value });
  ask($("naming"), `${verb} ${titleOf(trial)}`, request, onDone, refusal);
  $("new-name").select();
}

export function rename(trial, onDone) {
  askName("Rename", trial, trialRoute(trial, "/rename"), onDone);
}

function askToBin(heading, note, request, onDone) {
  setText($("discarding").querySelector(".note"), note);
  ask($("discarding"), heading, request, onDone);
}

export function discard(trial, onDone) {
  const note = "It moves to the bin with its labels and video. Nothing is erased, and you can restore it.";
  askToBin(`Discard ${titleOf(trial)}?`, note, () => api("POST", trialRoute(trial, "/discard")), onDone);
}

export function removeVideo(trial, number, onDone) {
  const note = "It moves into .bin in the output folder. Nothing is erased, and you can attach it again from there.";
  const request = () => api("DELETE", trialRoute(trial, `/videos/${number}`));
  askToBin(`Remove video ${number} of ${titleOf(trial)}?`, note, request, onDone);
}
export function restore(trial, onDone) {
  const route = `bin/${encodeURIComponent(trial.entry)}/restore`;
  api("POST", route).then(onDone, (error) =>
    error.status === 409 ? askName("Restore", trial, route, onDone, error.message) : complain(error),
  );
}

function binRow(trial, onDone) {
  const when = trial.entry.replace(/_(\d\d)-(\d\d)-.*/, " $1:$2");
  const length = trial.duration_s === null ? "" : `${trial.duration_s.toFixed(1)} s, `;
  const about = make("span", {}, titleOf(trial), make("small", {}, `${length}discarded ${when}`));
  const onclick = () => ($("bin").close(), restore(trial, onDone));
  return make("div", { className: "row" }, about, make("button", { onclick }, "Restore"));
}

export async function openBin(onDone) {
  try {
    $("binned").replaceChildren(...(await api("GET", "bin")).map((trial) => binRow(trial, onDone)));
    $("bin").showModal();
  } catch (error) {
    complain(error);
  }
}

export function setUpFiling() {
  for (const button of document.querySelectorAll("dialog .close")) button.onclick = () => button.closest("dialog").close();
}
