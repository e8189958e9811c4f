// The review's video, kept at the timeline's cursor.

import { trialRoute } from "./api.js";
import { $, complain, setChoices } from "./page.js";

const video = $("player");
let clips = [];
let loaded = "";

const chosen = () => clips.find(({ number }) => String(number) === $("videos").value);

export function showVideos(trial, videos) {
  clips = videos;
  setChoices(
    $("videos"),
    clips.map(({ number, bytes }) => [number, `${number} (${(bytes / 1e6).toFixed(1)} MB)`]),
  );
  const clip = chosen();
  video.hidden = !clip;
  $("videos").disabled = $("video-start").disabled = $("remove-video").disabled = !clip;
  const address = clip ? `api/${trialRoute(trial, `/videos/${clip.number}`, { bytes: clip.bytes })}` : "";
  if (address === loaded) return;
  loaded = address;
  if (address) video.src = address;
  else video.pause();
}

// The chosen video's number, and its place on the timeline.
export function extent(labels) {
  const clip = chosen();
  if (!clip) return null;
  const start = labels.video_starts[clip.number] ?? clip.start;
  return { number: clip.number, start, end: start + (Number.isFinite(video.duration) ? video.duration : 0) };
}

export function follow(labels, cursor, playing) {
  const place = extent(labels);
  if (!place || !Number.isFinite(video.duration)) return;
  const wanted = Math.min(Math.max(cursor - place.start, 0), video.duration);
  const inside = place.start <= cursor && cursor < place.end;
  video.style.opacity = inside ? 1 : 0.3;
  if (!(playing && inside)) video.pause();
  else if (video.paused) video.play().catch(console.debug);
  if (!video.seeking && Math.abs(video.currentTime - wanted) > (video.paused ? 0.005 : 0.25))
    video.currentTime = wanted;
}

// While the video plays, its clock leads, so that the cursor is on the frame that is shown.
export function playingAt(labels) {
  return video.paused || video.seeking || !extent(labels) ? null : extent(labels).start + video.currentTime;
}

export function setUpPlayer(onChange) {
  // A browser's own recording states no length until it has been read to its end.
  video.onloadedmetadata = () => video.duration === Infinity && (video.currentTime = 1e9);
  video.ondurationchange = video.onseeked = onChange;
  video.onerror = () =>
    complain("This browser cannot play that video. It is stored; convert it to H.264 MP4 to see it.");
}
