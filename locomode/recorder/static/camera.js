// Films whichever trial is running, whoever started it.

import { recorderTime } from "./api.js";
import { $, complain, remembered, setChoices, setText } from "./page.js";
import { report } from "./ready.js";
import { Upload } from "./upload.js";

// H.264 comes first: on a busy computer, Chromium's VP8 encoder drops most frames.
const TYPES = ["video/mp4;codecs=avc1", "video/webm;codecs=vp8", "video/webm", "video/mp4"];
const TAIL_MS = 1500; // a stop discards the frames that wait for the encoder
const NOTE = "Browsers give the camera only to localhost or HTTPS. On a phone, start the recorder with --cert.";
let stream = null;
let filming = null;
let trial = null;

export function followTrial(running) {
  trial = running;
  if (filming && (!stream || filming.started !== trial?.started)) {
    const { recorder } = filming;
    setTimeout(() => recorder.stop(), stream ? TAIL_MS : 0);
    filming = null;
  }
  if (stream && trial && !filming) filming = film(trial);
}

function film(filmed) {
  const mimeType = TYPES.find((type) => MediaRecorder.isTypeSupported(type));
  const recorder = new MediaRecorder(stream, {
    mimeType,
    videoBitsPerSecond: 2e6,
    videoKeyFrameIntervalDuration: 1000,
  });
  // The start event waits for the encoder, so the time of this call is nearer to that of the first frame.
  const upload = new Upload(filmed, mimeType.includes("mp4") ? "mp4" : "webm", recorderTime() - filmed.started);
  const fail = (error) => {
    const cause = `The video of ${filmed.name} has stopped: ${error.message}`;
    if (filming?.recorder === recorder) lose(cause);
    else complain(cause);
  };
  const show = (sent) => setText($("camera-note"), `${(sent / 1e6).toFixed(1)} MB of video saved with ${filmed.name}.`);
  recorder.ondataavailable = ({ data }) => upload.add(data, show).catch(fail);
  recorder.onerror = ({ error }) => fail(error);
  recorder.start(1000);
  return { recorder, started: filmed.started };
}

function showStream() {
  Object.assign($("preview"), { srcObject: stream, hidden: !stream });
  $("camera").ariaPressed = Boolean(stream);
  setText($("camera"), stream ? "Stop camera" : "Use camera");
  report("camera", []);
  followTrial(trial);
}

function release() {
  const tracks = stream?.getTracks() ?? [];
  stream = null;
  showStream();
  tracks.forEach((track) => track.stop());
}

// Unlike the operator's own choice to stop it, this stays beside Start.
function lose(cause) {
  release();
  complain(cause);
  report("camera", ["The camera is off"]);
}

function turnOff() {
  remembered("camera", "");
  release();
}

// After a reload the camera is only `ideal`, since a browser may give it another id.
async function acquire(deviceId) {
  release();
  $("camera").disabled = true;
  try {
    const wanted = deviceId ? { deviceId } : { facingMode: "environment" };
    stream = await navigator.mediaDevices.getUserMedia({ video: wanted });
    const [track] = stream.getVideoTracks();
    track.onended = () => lose("The camera was unplugged or taken by another program.");
    remembered("camera", track.getSettings().deviceId || "any");
    showStream();
    const cameras = (await navigator.mediaDevices.enumerateDevices()).filter(({ kind }) => kind === "videoinput");
    setChoices(
      $("cameras"),
      cameras.map((camera) => [camera.deviceId, camera.label]),
    );
    Object.assign($("cameras"), { disabled: cameras.length < 2, value: track.getSettings().deviceId });
  } catch (error) {
    remembered("camera", "");
    lose(`The camera cannot be used (${error.message}). Allow it in the browser's settings for this page.`);
  }
  $("camera").disabled = false;
}

export function setUpCamera() {
  setText($("camera-note"), NOTE);
  $("camera").disabled = !(navigator.mediaDevices && window.MediaRecorder);
  $("camera").onclick = () => (stream ? turnOff() : acquire());
  $("cameras").onchange = () => acquire({ exact: $("cameras").value });
  if (remembered("camera")) acquire({ ideal: remembered("camera") });
}
