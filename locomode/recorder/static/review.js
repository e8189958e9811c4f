// Chooses the trial to review, keeps it in step with the recorder, and attaches video files.

import { api, every, trialPath, trialRoute } from "./api.js";
import { closeEditor, cursorTime, edit, openHistory, setUpEditor, showCoverage } from "./editor.js";
import { discard, openBin, removeVideo, rename, titleOf } from "./filing.js";
import { $, complain, setChoices, setText, setVerdict } from "./page.js";
import { showVideos } from "./player.js";
import { runningTrial } from "./trial.js";
import { Upload } from "./upload.js";
import { editVerdict } from "./verdicts.js";

let trial = null; // the chosen one, as listed
let shown = null; // what the recorder last said of it
let wanted = null; // to be chosen at the next refresh
let gone = null; // the chosen one, if it has left the list
let newest = null;
let entering = false;
let choices = 0; // how often the operator has asked for another trial
let [unanswered, refusal] = ["", ""];
let refreshes = Promise.resolve();

const same = (a, b) => a?.id === b?.id && titleOf(a) === titleOf(b);

function showStatus() {
  const history = openHistory();
  if (history?.unsent) refusal = ""; // it holds until the next edit
  setVerdict($("edit-status"), ...editVerdict({ trial, shown, history, unanswered, refusal, gone }));
  const busy = history?.unsent || ["recording", "saving"].includes((shown ?? trial)?.status);
  $("rename").disabled = $("discard").disabled = !trial || busy;
  $("trials").disabled = Boolean(history?.unsent && history.failure);
}

function onRefused(error) {
  refusal = error.message;
  complain(`An edit was not saved: ${error.message}`);
  if (error.status === 409) closeEditor(); // the recorder's labels are read again
}

// The trial asked for or, on entering Review, one that has been recorded since. Otherwise it is the same as before under
// whatever name, or none: another page must never put another trial under the operator's keys.
function choose(trials) {
  const listed = (like) => like && (trials.find((each) => same(each, like)) ?? trials.find(({ id }) => id === like.id));
  const first = trials.find(({ id }) => id !== runningTrial()?.id) ?? trials[0];
  const held = openHistory()?.unsent && listed(trial); // leaving would lose the edit
  const fresh = entering && first?.id !== newest && first;
  const chosen = held || listed(wanted) || fresh || listed(trial) || ((entering || !(trial || gone)) && first) || null;
  gone = chosen || entering ? null : (trial ?? gone);
  [newest, entering] = [first?.id, false];
  if (!held && (chosen?.id !== trial?.id || (wanted && !same(chosen, trial)))) {
    closeEditor();
    [shown, refusal] = [null, ""];
  }
  [trial, wanted] = [chosen, held ? wanted : null];
  if (openHistory()) openHistory().trial = trial;
  setChoices(
    $("trials"),
    trials.map((each) => [trialPath(each), titleOf(each)]),
  );
  $("trials").listed = trials;
  $("trials").value = trial ? trialPath(trial) : "";
}

function showTrial() {
  if (!openHistory() && "revision" in shown.summary) edit(trial, shown, showStatus, onRefused);
  const sensors = new Set(shown.summary.channels?.map((name) => name.replace(/_(angle|(acc|gyro|mag)_[xyz])$/, "")));
  setChoices(
    $("sensor"),
    [...sensors].map((name) => [name, name]),
  );
  showVideos(trial, shown.videos);
  showCoverage(shown.coverage);
}

async function refresh() {
  if (openHistory()?.unsent) openHistory().send();
  if ($("review").hidden) return;
  try {
    const before = choices;
    const trials = await api("GET", "trials");
    if (choices !== before) return; // the list is older than the choice, and another refresh follows
    choose(trials);
    shown = trial && (await api("GET", trialRoute(trial)));
    unanswered = "";
    const history = openHistory();
    const editedElsewhere = history && !history.unsent && !history.sending && shown.labels.revision > history.revision;
    if (editedElsewhere) closeEditor();
    if (shown) showTrial();
  } catch (error) {
    unanswered = error.message;
    if (error.status === 400 && !openHistory()?.unsent) closeEditor(); // one of its files is damaged
  }
  showStatus();
}

// One at a time, so that an old answer never follows a newer one.
const refreshReview = () => (refreshes = refreshes.then(refresh, refresh));

export function enterReview() {
  entering = true;
  choices++;
  return refreshReview();
}

function open(chosen) {
  wanted = chosen;
  choices++;
  return refreshReview();
}

async function attach(limit) {
  const [file] = $("attach").files;
  if (!file) return;
  try {
    if (!file.size || file.size > limit) throw new Error(`A video must not be empty, nor over ${limit / 2 ** 30} GiB.`);
    const upload = new Upload(openHistory().trial, file.name.split(".").pop().toLowerCase(), cursorTime());
    await upload.add(file, (sent) => setText($("upload"), `${Math.floor((100 * sent) / file.size)}%`));
    await refreshReview();
    $("videos").value = upload.number;
    await refreshReview();
    setText($("upload"), "Attached at the cursor");
  } catch (error) {
    complain(error);
    setText($("upload"), "NOT attached");
  }
  $("attach").value = "";
}

export function setUpReview(setup) {
  setChoices(
    $("labels"),
    setup.modes.map((mode) => [mode, mode]),
  );
  $("new-label").value = setup.modes.includes("walk") ? "walk" : setup.modes[0];
  $("trials").onchange = ({ target }) => open(target.listed[target.selectedIndex]);
  $("videos").onchange = refreshReview;
  $("rename").onclick = () => rename(trial, refreshReview);
  $("discard").onclick = () => discard(trial, enterReview);
  $("remove-video").onclick = () => removeVideo(trial, $("videos").value, refreshReview);
  $("open-bin").onclick = () => openBin(open);
  $("attach").onchange = () => attach(setup.max_video_bytes);
  setUpEditor(setup);
  every(700, refreshReview);
}
