// Sends a video in order and in pieces, and waits out a network that is down.

import { api, trialRoute } from "./api.js";
import { sleep } from "./page.js";

const PIECE_BYTES = 4 << 20;
let unfinished = 0;

addEventListener("beforeunload", (event) => unfinished && event.preventDefault());

async function persist(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (error.status && error.status !== 503) throw error;
      await sleep(1000);
    }
  }
}

export class Upload {
  sent = 0;

  constructor(trial, extension, start) {
    this.trial = trial;
    this.done = persist(() => api("POST", trialRoute(trial, "/videos"), { extension, start })).then(
      ({ number }) => (this.number = number),
    );
  }

  add(blob, onProgress = () => {}) {
    unfinished += 1;
    this.done = this.done
      .then(async () => {
        for (let at = 0; at < blob.size; at += PIECE_BYTES) {
          const piece = blob.slice(at, at + PIECE_BYTES);
          await piece.slice(0, 1).arrayBuffer(); // a file that has gone must not pass for a network fault
          const route = trialRoute(this.trial, `/videos/${this.number}`, { offset: this.sent });
          await persist(() => api("PUT", route, piece));
          this.sent += piece.size;
          onProgress(this.sent);
        }
      })
      .finally(() => (unfinished -= 1));
    return this.done;
  }
}
