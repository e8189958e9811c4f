// The box beside Start, which says what would spoil a trial. Each part of the page reports what it knows of.

import { $, setVerdict } from "./page.js";

const reports = { recorder: [], disk: [], input: [], nodes: ["No node has been heard yet"], camera: [] };

export const inputIsFaulty = () => reports.input.length > 0;

export function report(part, hindrances) {
  reports[part] = hindrances;
  const [first, ...others] = Object.values(reports).flat();
  const camera = $("camera").ariaPressed === "true" ? "The camera is on." : "The camera is off.";
  if (first) setVerdict($("ready"), "bad", first, others.join("\n"));
  else setVerdict($("ready"), "good", "Ready", `No fault is seen in the nodes. ${camera}`);
}
