// One trial's labels with undo. Every change is sent at once, in order.

import { api, trialRoute } from "./api.js";

const MAX_STEPS = 200;

export class History {
  past = [];
  future = [];
  sending = false;
  unanswered = null; // labels that were sent, and may or may not have arrived
  failure = ""; // why the present labels have not arrived

  // `onChange` is called whenever there is something new to show, and `onRefused` with the error that undid an edit.
  constructor(trial, labels, onChange, onRefused) {
    Object.assign(this, { trial, labels, onChange, onRefused, sent: labels, revision: labels.revision });
  }

  get unsent() {
    return this.sent !== this.labels || Boolean(this.unanswered);
  }

  change(labels) {
    if (JSON.stringify(labels) === JSON.stringify(this.labels)) return this.onChange();
    this.past = [...this.past.slice(-MAX_STEPS), this.labels];
    this.future = [];
    this.#become(labels);
  }

  undo = () => this.#step(this.past, this.future);
  redo = () => this.#step(this.future, this.past);

  #step(from, to) {
    if (!from.length) return;
    to.push(this.labels);
    this.#become(from.pop());
  }

  #become(labels) {
    this.labels = labels;
    this.onChange();
    this.send();
  }

  async send() {
    if (this.sending) return;
    this.sending = true;
    try {
      while (this.unsent) {
        const labels = (this.unanswered ??= this.labels); // the same again, or the revision would be a guess
        const route = trialRoute(this.trial, "/labels", { again: true });
        const answer = await api("PUT", route, { ...labels, revision: this.revision });
        [this.sent, this.revision, this.failure, this.unanswered] = [labels, answer.revision, "", null];
      }
    } catch (error) {
      const refused = error.status < 500 && error.status !== 401;
      this.failure = refused ? "" : error.message;
      if (refused) {
        this.unanswered = null;
        [this.labels, this.past] = [this.sent, this.past.slice(0, Math.max(0, this.past.lastIndexOf(this.sent)))];
        this.onRefused(error);
      }
    }
    this.sending = false;
    this.onChange();
  }
}
