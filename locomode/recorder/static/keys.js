// Keys, and the focus. A key means the same whatever was last clicked, except while text is being typed.

const TYPED_IN = "input:not([type=range], [type=file])";

export function setUpFocus() {
  const first = (type, listener) => addEventListener(type, listener, { capture: true });
  // Leaving a field commits it. That must come before whatever the press selects.
  first("pointerdown", ({ target }) => {
    const field = document.activeElement;
    if (field.matches(TYPED_IN) && field !== target && !field.form) field.blur();
  });
  // Only a button that was reached by Tab keeps the focus, and so is pressed by Space.
  first("click", ({ target, detail }) => detail && target.closest("button, [type=file]")?.blur());
  first("input", ({ target, inputType = "insertReplacementText" }) => {
    if (target.list && inputType === "insertReplacementText") setTimeout(() => target.blur()); // chosen from its list
  });
  first("keydown", ({ key, target, isComposing }) => {
    const done = key === "Enter" && target.matches(TYPED_IN) && !target.form && !isComposing;
    if (done || key === "Escape") target.blur();
  });
}

// `actionFor` gives what a key does in this view, if anything.
export function onKeys(view, actionFor) {
  addEventListener("keydown", (event) => {
    const { key, target, altKey } = event;
    const taken = target.matches(TYPED_IN) || (key === " " && target.matches("button, [type=file]"));
    if (view.hidden || taken || altKey || document.querySelector("dialog[open]")) return;
    const control = event.ctrlKey || event.metaKey;
    const action = actionFor((control ? "ctrl " : "") + key.toLowerCase(), event);
    const wouldChoose = target.matches("select") && /^\S$/.test(key) && !control;
    if (action || wouldChoose) event.preventDefault();
    if (action) action();
  });
}
