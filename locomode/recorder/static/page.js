// What every part of the page shares. Users' text only ever enters the page as text.

export const $ = (id) => document.getElementById(id);
export const seconds = () => performance.now() / 1000;
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const AXIS_COLOURS = ["#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9"];

const MODE_COLOURS = new Map([
  ["", "#6b747b"],
  ["stand", "#55606e"],
  ["walk", "#1f6fb2"],
  ["ramp_ascent", "#1c7c46"],
  ["ramp_descent", "#0b7a85"],
  ["stair_ascent", "#b35400"],
  ["stair_descent", "#8e44ad"],
]);

export function colourOf(label) {
  const hue = [...label].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)) % 360, 7);
  return MODE_COLOURS.get(label) ?? `hsl(${hue} 55% 36%)`;
}

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Choices are [value, text]. An unchanged list is left alone, since rebuilding it would close it.
export function setChoices(list, choices) {
  const signature = JSON.stringify(choices);
  if (list.signature === signature) return;
  const chosen = list.value;
  list.signature = signature;
  list.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  if (choices.some(([value]) => String(value) === chosen)) list.value = chosen;
}

// Fills a box that says what became of a trial or an edit. `tone` is good, busy, warning, bad or plain.
export function setVerdict(box, tone, headline, detail = "") {
  box.dataset.tone = tone;
  setText(box.firstElementChild, headline);
  setText(box.lastElementChild, detail);
}

export function complain(error) {
  $("complaint").firstChild.textContent = error.message ?? error;
  $("complaint").hidden = false;
}

// A cleared canvas at the screen's resolution, to be drawn on in CSS pixels.
export function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

// What a reload must not lose. It is kept for this tab alone, and a browser may refuse to keep it at all.
export function remembered(key, value) {
  try {
    if (value !== undefined) sessionStorage.setItem(key, value);
    return sessionStorage.getItem(key);
  } catch {
    return null;
  }
}
