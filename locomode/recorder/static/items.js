// The list of a trial's spans and markers.

import { $, colourOf, make, setText } from "./page.js";

// The buttons stay when the labels change, since the press that commits a typed value may be on one of them.
export function showItems({ spans, markers }, selected, onSelect) {
  const [list, items] = [$("items"), [...spans, ...markers]];
  while (list.children.length > items.length) list.lastChild.remove();
  while (list.children.length < items.length) {
    list.append(make("button", { onclick: ({ target }) => onSelect(target.item) }));
  }
  [...list.children].forEach((button, at) => {
    if (button.item !== items[at]) fill(button, items[at]);
    button.ariaPressed = button.item === selected;
  });
}

function fill(button, item) {
  const text = `${Math.max(0, item.start ?? item.time).toFixed(1)} s ${item.label ?? `◆ ${item.name}`}`;
  const origin = item.suggested ? " (model-labelled)" : item.proposed ? ` (a model proposed ${item.proposed})` : "";
  Object.assign(button, { item, title: text + origin, className: item.suggested ? "suggested" : "" });
  button.style.setProperty("--colour", colourOf(item.label ?? ""));
  setText(button, text);
}
