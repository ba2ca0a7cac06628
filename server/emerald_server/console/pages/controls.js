// The operator's controls: the day, the clock and halts. Faults have a module of their own.

import { post } from "./api.js";
import { h, outcome, panel } from "./dom.js";
import * as faults from "./faults.js";
import { table } from "./table.js";

const [day, clock, halts] = [outcome(), outcome(), outcome()];

function button(label, result, path, body, question) {
  const act = () => post(path, body).then(() => null);
  return h("button", { onclick: () => (!question || confirm(question)) && result.run(act) }, label);
}

const steps = {
  "pre-open": button("Open the market", day, "/v1/open"),
  open: button("Close the market", day, "/v1/close", {}, "Close the market, and cancel all day orders?"),
  closed: button("Start the next day", day, "/v1/next-day"),
};
const reset = button("Reset", day, "/v1/reset", {}, "End every connection, and empty the books?");

const SPANS = { "1 ms": 1, "10 ms": 10, "100 ms": 100, "200 ms": 200, "1 s": 1000, "1 min": 60_000 };
const advances = Object.entries(SPANS).map(([label, ms]) =>
  button(`+${label}`, clock, "/v1/clock/advance", { ms }),
);
const clockNote = h("p.dim");

const ACTION = 2;
const underlyings = table(
  [
    ["Underlying", "", ([name]) => name],
    ["Phase", "wide", ([, phase]) => phase, ([, phase]) => (phase === "open" ? "dim" : "warn")],
    ["", "action", ([, phase]) => (phase === "halted" ? "resume" : "halt")],
  ],
  {
    key: ([name]) => name,
    pick: ([underlying, phase], at = ACTION) =>
      at === ACTION &&
      halts.run(() => post(phase === "halted" ? "/v1/resume" : "/v1/halt", { underlying }).then(() => null)),
    empty: "No series are listed.",
  },
);

async function refresh(status) {
  for (const [phase, step] of Object.entries(steps)) step.disabled = phase !== status.phase;
  for (const advance of advances) advance.disabled = status.clock !== "manual";
  clockNote.textContent =
    status.clock === "manual"
      ? "The market's time moves only when you move it."
      : `The clock is ${status.clock}. To step it, start the server with --clock manual.`;
  underlyings.update(Object.entries(status.underlyings).sort());
  await faults.refresh();
}

export const controls = {
  element: h(
    "div.columns.controls",
    h(
      "div.rows",
      panel("The day", h("div.about", h("div.choices", Object.values(steps), reset), day.element)),
      panel("Clock", h("div.about", h("div.choices", advances), clockNote, clock.element)),
      panel("Halts", underlyings.element, halts.element),
    ),
    faults.element,
  ),
  refresh,
};
