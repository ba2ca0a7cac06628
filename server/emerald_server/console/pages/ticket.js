// The order ticket. The exchange judges the order; this only passes it on.

import { post } from "./api.js";
import { field, h, outcome, select } from "./dom.js";
import { link } from "./explanation.js";

const INSTRUCTIONS = {
  series: { iso: "ISO", "post-only": "Post-Only" },
  strategies: { aoa: "Auction on arrival", "do-not-leg": "Do not leg" },
};

let chosen = null;
const result = outcome();
const checks = Object.entries(INSTRUCTIONS).flatMap(([kind, labels]) =>
  Object.entries(labels).map(([value, label]) =>
    Object.assign(field(label, h("input", { type: "checkbox", name: "instructions", value })), { kind }),
  ),
);
const lives = [
  ["day", "Day"],
  ["gtc", "GTC"],
  ["ioc", "IOC"],
  ["fok", "FOK"],
  ["aoc", "AOC"],
  ["opening", "Opening"],
];
const auction = field("Auction", h("input", { name: "event_id", type: "number", min: 0 }));

export const element = h(
  "form.ticket",
  { onsubmit: send, onchange: adapt },
  field("MPID", h("input", { name: "mpid", value: "BD1", required: true, maxLength: 4 })),
  field(
    "Side",
    select("side", [
      ["buy", "Buy"],
      ["sell", "Sell"],
    ]),
  ),
  field("Size", h("input", { name: "size", type: "number", min: 1, value: 10, required: true })),
  field(
    "Price",
    h("input", { name: "price", placeholder: "market", inputMode: "decimal", autocomplete: "off" }),
  ),
  field("Lasts", select("time_in_force", lives)),
  auction,
  h("div.checks", checks, field("PRIME", h("input", { type: "checkbox", name: "prime" }))),
  h("button.primary", "Send"),
  result.element,
);
adapt();

export const terms = () => ({ mpid: element.mpid.value.trim().toUpperCase(), side: element.side.value });

export function choose(instrument, side, price) {
  if (side) [element.side.value, element.price.value] = [side, price ?? element.price.value];
  chosen = instrument;
  adapt();
}

function adapt() {
  for (const check of checks) check.hidden = check.control.disabled = check.kind !== chosen?.kind;
  auction.control.disabled = element.time_in_force.value !== "aoc";
}

function send(event) {
  event.preventDefault();
  const form = new FormData(element);
  result.run(async () => {
    if (!chosen) throw new Error("Choose a series or a strategy first.");
    const { mpid, side } = terms();
    const receipt = await post("/v1/orders", {
      mpid,
      side,
      [chosen.kind === "series" ? "product_id" : "strategy_id"]: chosen.id,
      size: Number(form.get("size")),
      price: form.get("price").trim() || null,
      time_in_force: form.get("time_in_force"),
      event_id: Number(form.get("event_id")),
      instructions: form.getAll("instructions"),
      prime: form.has("prime"),
    });
    const href = link(`orders?${new URLSearchParams({ mpid, id: receipt.client_id })}`);
    const verdict = receipt.order_id
      ? `Order ${receipt.order_id} is accepted.`
      : h("span.bad", `Rejected: ${receipt.text}.`);
    return [verdict, " ", h("a", { href }, "Explain")];
  });
}
