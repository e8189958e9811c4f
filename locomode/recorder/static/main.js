import { api } from "./api.js";
import { setUpCamera } from "./camera.js";
import { setUpFiling } from "./filing.js";
import { setUpLastTrial } from "./last.js";
import { setUpNodes } from "./nodes.js";
import { $, complain } from "./page.js";
import { refreshReview, setUpReview } from "./review.js";
import { setUpTrial } from "./trial.js";

const VIEWS = ["record", "review"];

function showView(chosen) {
  for (const view of VIEWS) {
    $(view).hidden = view !== chosen;
    $(`show-${view}`).ariaPressed = view === chosen;
  }
  refreshReview().catch(complain);
}

history.replaceState(null, "", location.pathname); // the token is in a cookie now, and stays out of screenshots
$("complaint").lastChild.onclick = () => ($("complaint").hidden = true);
try {
  const setup = await api("GET", "setup");
  for (const setUp of [setUpTrial, setUpFiling, setUpLastTrial, setUpCamera, setUpNodes, setUpReview]) setUp(setup);
  for (const view of VIEWS) $(`show-${view}`).onclick = () => showView(view);
  showView("record"); // only now, with every button in its place
} catch (error) {
  complain(error);
}
