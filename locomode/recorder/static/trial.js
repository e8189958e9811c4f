// Starting, labelling and stopping a trial, and the model's decision beside the label.

import { api, every, observeClock, recorderTime } from "./api.js";
import { followTrial } from "./camera.js";
import { onKeys } from "./keys.js";
import { $, colourOf, complain, make, remembered, seconds, setText } from "./page.js";
import { report } from "./ready.js";

const FRESH_S = 0.5; // an older answer says nothing about the present mode
const CONNECTED_S = 3;
const DOUBLE_PRESS_S = 0.5;
const buttons = new Map();
let state = null;
let askedAt = -Infinity;
let unanswered = "";
let commands = Promise.resolve();
let awake = null;
let toggled = { at: -Infinity };
let subjectKey = "";

export const runningTrial = () => state?.trial;

// One at a time, so that two quick presses cannot overtake each other.
function command(path, body) {
  commands = commands.then(() => api("POST", path, body)).catch((error) => void complain(error));
  return commands;
}

// Modes that come later have a row of their own, so that they push no button aside.
function addMode(label, row) {
  if (buttons.has(label)) return;
  const key = buttons.size < 10 ? String(buttons.size) : "";
  const button = make("button", { onclick: () => command("label", { label }) }, `${label || "no label"} `);
  if (key) button.append(make("kbd", {}, key));
  button.style.setProperty("--colour", colourOf(label));
  button.style.order = label ? 0 : 1;
  buttons.set(label, button);
  row.append(button);
}

async function toggleTrial(event) {
  event.preventDefault();
  document.activeElement.blur(); // so that the keys label instead of typing
  // Until the recorder's state shows the last press, the button still says the same, and a press of it is a repeat.
  const unchanged = askedAt < toggled.answeredAt && toggled.stop === Boolean(state?.trial);
  if (unchanged || (toggled.stop && seconds() - toggled.at < DOUBLE_PRESS_S)) return;
  $("complaint").hidden = true;
  toggled = { at: seconds(), answeredAt: Infinity, stop: Boolean(state?.trial) };
  const names = { subject: $("subject").value, name: $("trial").value };
  const done = await (toggled.stop ? command("stop") : command("start", names));
  toggled.answeredAt = done === undefined ? -Infinity : seconds();
  if (done && !toggled.stop) $("trial").value = "";
}

function showModel(fresh) {
  if (!state.model) return;
  const { mode, confidence, status, problem, reasons = [] } = fresh ? state.model : { mode: null, status: "stale" };
  $("model").dataset.status = status;
  setText($("model-title"), state.model.simulated ? "Model (simulated data)" : "Model");
  setText($("model-mode"), mode ?? "none");
  const detail = mode === null ? problem : `${(100 * confidence).toFixed(0)}% sure`;
  const why = reasons.join(", ").replaceAll("_", " ");
  setText($("model-status"), [status, why, detail].filter(Boolean).join(" · "));
}

async function checkInput() {
  const nothing = { lines: [] };
  const found = state?.model && !document.hidden ? await api("GET", "check").catch(() => nothing) : nothing;
  const { lines, faulty, faults = faulty ? lines : [] } = found;
  report("input", faults);
  setText($("input-check"), lines.join("\n"));
  $("input-check").classList.toggle("faulty", Boolean(faulty));
}

function show() {
  if (!state) return;
  const { trial, label } = state;
  const connected = seconds() - askedAt < CONNECTED_S;
  const elapsed = trial ? Math.max(0, Math.floor(recorderTime() - trial.started)) : 0;
  const clock = `${Math.floor(elapsed / 60)}:${String(elapsed % 60).padStart(2, "0")}`;
  const running = trial ? `Recording ${trial.subject}/${trial.name}` : "Not recording";
  setText($("running"), connected ? running : "Not connected");
  setText($("elapsed"), connected && trial ? clock : "");
  $("running").classList.toggle("on", connected && Boolean(trial));
  setText($("problems"), connected ? state.problems.slice(0, 3).join("\n") : unanswered);
  $("problems").hidden = !$("problems").textContent;
  setText($("start").firstChild, trial ? "Stop" : "Start");
  $("subject").disabled = $("trial").disabled = Boolean(trial);
  $("mark").disabled = !trial;
  report("recorder", connected ? [] : ["The recorder does not answer"]);
  if (trial && $("subject").value !== trial.subject) $("subject").value = trial.subject;
  remembered(subjectKey, $("subject").value);
  addMode(label, $("own-modes"));
  setText($("label"), label || "none");
  buttons.forEach((button, its) => (button.ariaPressed = its === label));
  showModel(seconds() - askedAt < FRESH_S && !document.hidden);
}

// A phone that locks its screen stops filming.
function keepAwake(wanted) {
  if (wanted && !awake) awake = navigator.wakeLock?.request("screen").catch(() => null);
  if (!wanted && awake) awake = void awake.then((lock) => lock?.release());
}

async function ask() {
  const asked = seconds();
  state = await api("GET", "state").catch((error) => {
    unanswered = error.message;
    throw error;
  });
  [askedAt, unanswered] = [asked, ""];
  observeClock(asked, state.now);
  followTrial(state.trial);
  keepAwake(state.trial && !document.hidden);
  show();
}

export function setUpTrial(setup) {
  for (const label of ["", ...setup.modes]) addMode(label, $("modes"));
  $("model").hidden = $("input-check").hidden = !setup.has_model;
  subjectKey = `subject after ${setup.subject}`; // a recorder that is started with another --subject means it
  $("subject").value = remembered(subjectKey) ?? setup.last_subject ?? setup.subject;
  $("subject").oninput = show;
  $("start").onclick = ({ detail }) => detail < 2; // the second click of a double one does nothing
  $("trial-form").onsubmit = toggleTrial;
  $("mark").onclick = () => command("marker");
  $("own-form").onsubmit = (event) => {
    event.preventDefault();
    if ($("own-mode").value.trim()) command("label", { label: $("own-mode").value });
    $("own-mode").value = "";
    $("own-mode").blur();
  };
  onKeys($("record"), (key, event) => {
    const button = { r: $("start"), m: $("mark") }[key] ?? (/^\d$/.test(key) && [...buttons.values()][key]);
    return button && !event.repeat && (() => button.click());
  });
  every(80, ask);
  every(500, checkInput);
  setInterval(show, 100);
  document.addEventListener("visibilitychange", show);
}
