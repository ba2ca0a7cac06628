// A certification's checklist, with what the firm is to do now.

import { get, post } from "./api.js";
import { h, outcome, panel, redraw } from "./dom.js";
import { spaced } from "./format.js";
import { table } from "./table.js";

const TONES = { passed: "good", failed: "bad", running: "warn" };

let state = "idle";
let testInHand;
const result = outcome();
const [standing, now] = [h("span.choices"), h("div.instruction")];

function act(path, body) {
  const said = path.endsWith("/retry") ? "That test will run again next." : null;
  result.run(() => post(`/v1/certification/${path}`, body).then(() => said));
}

function actionFor({ verdict }) {
  if (state !== "running" && state !== "waiting") return "";
  return { running: "skip", pending: "skip", failed: "retry", skipped: "retry" }[verdict] ?? "";
}

const ACTION = 5;
const tests = table(
  [
    ["Verdict", "kind", (test) => spaced(test.verdict), (test) => TONES[test.verdict] ?? "dim"],
    ["Test", "", (test) => test.title],
    ["", "dim", (test) => (test.required ? "" : "optional")],
    ["Rule", "dim", (test) => test.rule],
    ["Detail", "wide wraps", (test) => test.detail],
    ["", "action", actionFor],
  ],
  {
    key: (test) => test.name,
    mark: (test) => test.verdict === "running" && "on",
    pick: (test, at = ACTION) =>
      at === ACTION && actionFor(test) && act(`tests/${encodeURIComponent(test.name)}/${actionFor(test)}`),
  },
);

function question({ id, choices = [] }) {
  const reply = (answer) => act("answer", { instruction: id, answer });
  if (choices.length)
    return h(
      "div.choices",
      choices.map((one) => h("button", { onclick: () => reply(one) }, one)),
    );
  const answer = h("input", { ariaLabel: "Answer", required: true, autocomplete: "off" });
  const onsubmit = (event) => (event.preventDefault(), reply(answer.value));
  return h("form.choices", { onsubmit }, answer, h("button.primary", "Answer"));
}

function whatNow({ state, instruction, passed }) {
  if (instruction)
    return [h("p", instruction.text), instruction.action === "answer" && question(instruction)];
  if (state === "idle") {
    return h(
      "p",
      "No certification is running. Start one with ",
      h("code", "emerald-sim certify --firm BD1 --profile order-entry --target ", location.origin),
    );
  }
  if (state === "waiting") {
    return [
      h("p", "Retry any test, or finish and write the report."),
      h("button.primary", { onclick: () => act("finish") }, "Finish"),
    ];
  }
  if (state === "finished") {
    const verdict = passed
      ? h("span.good", "Every required test passed.")
      : h("span.bad", "Not every required test passed.");
    return h("p", verdict, " This is the simulator's verdict, not the exchange's approval.");
  }
  return h("p.dim", state === "abandoned" ? "The run was abandoned." : "The simulator is playing its part.");
}

async function refresh() {
  const checklist = await get("/v1/certification");
  const { firm, profile, instruction, passed } = checklist;
  const count = `${checklist.tests.filter((test) => test.verdict === "passed").length} of ${checklist.tests.length} passed`;
  state = checklist.state;
  if (instruction?.test !== testInHand) result.run(() => null);
  testInHand = instruction?.test;
  redraw(
    standing,
    [firm, profile, count],
    () => firm && [h("span.tag", firm), h("span.tag", profile), h("span.dim", count)],
  );
  redraw(now, [state, instruction, passed], () => whatNow(checklist));
  tests.element.hidden = state === "idle";
  tests.update(checklist.tests);
}

export const certification = {
  element: panel(["Certification", standing], now, result.element, tests.element),
  refresh,
};
