// Builds a strategy from the series chosen, on the ticket's side. Adding a leg again raises its ratio.

import { post } from "./api.js";
import { fill, h, outcome } from "./dom.js";
import { terms } from "./ticket.js";

let chosen = null;
let legs = [];

const result = outcome();
const list = h("div.mono");
const [add, define, clear] = [
  h("button", { onclick: addLeg }, "Add as a leg"),
  h("button", { onclick: () => result.run(send) }, "Define strategy"),
  h("button", { onclick: () => draw([]) }, "Clear"),
];

export const element = h("div.legs", list, h("div.choices", add, define, clear), result.element);
draw([]);

export function choose(instrument) {
  const isSame = instrument.underlying === chosen?.underlying;
  chosen = instrument;
  draw(isSame ? legs : []);
}

function addLeg() {
  const step = terms().side === "buy" ? 1 : -1;
  const ratio = step + (legs.find((leg) => leg.id === chosen.id)?.ratio ?? 0);
  draw([...legs.filter((leg) => leg.id !== chosen.id), { ...chosen, ratio }].filter((leg) => leg.ratio));
}

async function send() {
  const { strategy_id, inverted } = await post("/v1/strategies", {
    mpid: terms().mpid,
    underlying: chosen.underlying,
    legs: legs.map(({ id, ratio }) => ({
      product_id: id,
      side: ratio > 0 ? "buy" : "sell",
      ratio: Math.abs(ratio),
    })),
  });
  draw([]);
  return `That is ${inverted ? "the mirror image of " : ""}strategy ${strategy_id}.`;
}

function draw(wanted) {
  legs = wanted;
  fill(
    list,
    legs.map(({ ratio, name }) => h("p", `${ratio > 0 ? "+" : ""}${ratio} ${name}`)),
  );
  add.hidden = chosen?.kind !== "series";
  define.hidden = clear.hidden = !legs.length;
}
