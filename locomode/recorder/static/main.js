import { api } from "./api.js";
import { setUpCamera } from "./camera.js";
import { setUpFiling } from "./filing.js";
import { setUpFocus } from "./keys.js";
import { setUpLastTrial } from "./last.js";
import { setUpNodes } from "./nodes.js";
import { $, complain } from "./page.js";
import { enterReview, setUpReview } from "./review.js";
import { setUpTrial } from "./trial.js";

const VIEWS = ["record", "review"];

function showView(chosen) {
  if (!$(chosen).hidden) return;
  for (const view of VIEWS) {
    $(view).hidden = view !== chosen;
    $(`show-${view}`).ariaPressed = view === chosen;
  }
  if (chosen === "review") enterReview().catch(complain);
}

history.replaceState(null, "", location.pathname); // the token is in a cookie now, and stays out of screenshots
$("complaint").lastChild.onclick = () => ($("complaint").hidden = true);
try {
  const setup = await api("GET", "setup");
  const parts = [setUpFocus, setUpTrial, setUpFiling, setUpLastTrial, setUpCamera, setUpNodes, setUpReview];
  for (const setUp of parts) setUp(setup);
  for (const view of VIEWS) Object.assign($(`show-${view}`), { onclick: () => showView(view), disabled: false });
  showView("record"); // only now, with every button in its place
} catch (error) {
  complain(error);
}
