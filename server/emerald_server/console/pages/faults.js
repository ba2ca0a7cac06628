// Injects and lifts faults. The form is made from the API's own description, so it knows every kind.

import { call, get, post } from "./api.js";
import { field, fill, h, outcome, panel, select } from "./dom.js";
import { spaced } from "./format.js";
import { table } from "./table.js";

let kinds = null; // each one's schema
const result = outcome();
const [choice, terms, description] = [h("span"), h("span"), h("p.dim")];
const form = h("form.fault", { onsubmit: inject }, choice, terms, h("button.primary", "Inject"));

const LIFT = 4;
const termsOf = ({ id, kind, hits, ...rest }) => Object.entries(rest).filter(([, value]) => value !== null);
const inForce = table(
  [
    ["Id", "num dim", (fault) => fault.id],
    ["Kind", "", (fault) => fault.kind],
    [
      "Terms",
      "wide mono dim",
      (fault) =>
        termsOf(fault)
          .map((pair) => pair.join("="))
          .join("  "),
    ],
    ["Hits", "num", (fault) => fault.hits],
    ["", "action", () => "lift"],
  ],
  {
    key: (fault) => fault.id,
    pick: ({ id }, at = LIFT) =>
      at === LIFT && result.run(() => call("DELETE", `/v1/faults/${id}`).then(() => null)),
    empty: "No fault is in force.",
  },
);

async function describe() {
  const { paths, components } = await get("/openapi.json");
  const { mapping } = paths["/v1/faults"].post.requestBody.content["application/json"].schema.discriminator;
  return Object.fromEntries(
    Object.entries(mapping).map(([kind, ref]) => [kind, components.schemas[ref.split("/").pop()]]),
  );
}

function showTerms() {
  const schema = kinds[form.kind.value];
  const named = Object.entries(schema.properties).filter(([name]) => name !== "kind");
  fill(
    terms,
    named.map(([name, term]) => field(spaced(name), input(name, term, schema.required.includes(name)))),
  );
  fill(description, schema.description);
}

function input(name, term, required) {
  const { enum: choices, type } = term.anyOf?.find((one) => one.type !== "null") ?? term;
  const element = choices
    ? select(name, term.default === null ? [["", "all"], ...choices] : choices)
    : h("input.short", { name, required, type: type === "string" ? "text" : "number", step: "any" });
  if (term.default != null) element.value = term.default;
  return element;
}

function inject(event) {
  event.preventDefault();
  const given = [...form.elements].filter(({ name, value }) => name && value);
  const fault = Object.fromEntries(
    given.map(({ name, type, value }) => [name, type === "number" ? Number(value) : value]),
  );
  result.run(async () => `Fault ${(await post("/v1/faults", fault)).id} is injected.`);
}

export const element = panel("Faults", h("div.about", form, description, result.element), inForce.element);

export async function refresh() {
  if (!kinds) {
    kinds = await describe();
    fill(
      choice,
      field(
        "Kind",
        Object.assign(select("kind", Object.keys(kinds)), { value: "drop", onchange: showTerms }),
      ),
    );
    showTerms();
  }
  inForce.update(await get("/v1/faults"));
}
