// Requests to the recorder, and its clock.

import { seconds, sleep } from "./page.js";

function unanswered() {
  throw new Error("The recorder does not answer. Check that it runs, and that this device is on its network.");
}

export async function api(method, path, body) {
  const plain = body === undefined || body instanceof Blob;
  const response = await fetch(`api/${path}`, {
    method,
    body: plain ? body : JSON.stringify(body),
    headers: plain ? {} : { "content-type": "application/json" },
    signal: AbortSignal.timeout(method === "GET" ? 10_000 : 120_000),
  }).catch(unanswered);
  const answer = await response.json().catch(() => (response.ok ? unanswered() : null));
  if (!response.ok) throw Object.assign(new Error(answer?.detail ?? response.statusText), { status: response.status });
  return answer;
}

export const trialPath = ({ subject, name }) => `trials/${encodeURIComponent(subject)}/${encodeURIComponent(name)}`;

// With the trial's id, a request reaches it under any later name, and never another trial that has taken its name.
export const trialRoute = (trial, rest = "", query = {}) =>
  `${trialPath(trial)}${rest}?${new URLSearchParams({ ...query, id: trial.id })}`;

export async function every(ms, work) {
  for (;;) {
    await work().catch(console.debug);
    await sleep(ms);
  }
}

// As in NTP, the quickest of the recent exchanges gives the offset, to within half of its round trip.
const exchanges = [];

export function observeClock(asked, theirs) {
  const answered = seconds();
  exchanges.push({ answered, trip: answered - asked, offset: theirs - (asked + answered) / 2 });
  while (exchanges[0].answered < answered - 10) exchanges.shift();
}

export function recorderTime(ours = seconds()) {
  return ours + exchanges.reduce((best, each) => (each.trip < best.trip ? each : best)).offset;
}
