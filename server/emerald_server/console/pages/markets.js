// The trading screen: a chain and its strategies, with the book and a ticket for the one chosen.

import { get } from "./api.js";
import * as book from "./book.js";
import { h, panel, redraw, select } from "./dom.js";
import { market, spaced } from "./format.js";
import * as legs from "./legs.js";
import { table } from "./table.js";
import * as ticket from "./ticket.js";

let underlying = "XYZ";
let expiry = "";
let sought = null; // a strategy's id
let chosen = null; // {kind: "series" or "strategies", id, name, underlying}

const isChosen = (kind, row) => chosen?.kind === kind && chosen.id === row?.id;

function choose(kind, row, side) {
  if (!row) return;
  chosen = { kind, id: row.id, name: row.name, underlying };
  ticket.choose(chosen, side, row[side === "buy" ? "offer" : "bid"]?.price);
  legs.choose(chosen);
}

// Clicking a bid readies a sale, and clicking an offer a purchase.
const SIDES = { Bid: "sell", Offer: "buy" };

function topColumns(of, mark = () => "") {
  const size = (side) => ["Size", "num dim", (row) => of(row)?.[side]?.size, mark];
  const price = (heading, side) => [
    heading,
    `num ${side}`,
    (row) => of(row) && (of(row)[side]?.price ?? "–"),
    mark,
  ];
  return [size("bid"), price("Bid", "bid"), price("Offer", "offer"), size("offer")];
}

function seriesColumns(right) {
  const mark = (row) => `${isChosen("series", row[right]) ? "on" : ""} ${row[right]?.event_id ? "live" : ""}`;
  const nbbo = ["NBBO", "mid dim", (row) => row[right] && market(row[right].markets.nbbo), mark];
  const top = topColumns((row) => row[right], mark);
  return right === "C" ? [nbbo, ...top] : [...top, nbbo];
}

const chainColumns = [
  ...seriesColumns("C"),
  ["Calls · Puts", "mid strike", (row) => row.strike],
  ...seriesColumns("P"),
];
const chain = table(chainColumns, {
  key: (row) => row.strike,
  pick: (row, at = 0) => choose("series", at > 5 ? row.P : row.C, SIDES[chainColumns[at][0]]),
  empty: "No series are listed.",
});

const strategyColumns = [
  ["Id", "num dim", (row) => row.id],
  ["Legs", "wide", (row) => row.name],
  ...topColumns((row) => row),
  ["dcEBBO", "mid", (row) => market(row.markets.dcebbo)],
  ["cNBBO", "mid dim", (row) => market(row.markets.cnbbo)],
  ["", "state warn", (row) => (row.event_id ? "auction" : spaced(row.condition).replace("regular", ""))],
];
const strategies = table(strategyColumns, {
  key: (row) => row.id,
  mark: (row) => isChosen("strategies", row) && "on",
  pick: (row, at = 0) => choose("strategies", row, SIDES[strategyColumns[at][0]]),
  empty: "No strategy is defined yet. Choose a series, and add it as a leg under the ticket.",
});

const underlyings = h("span", { onchange: ({ target }) => ([underlying, chosen] = [target.value, null]) });
const expiries = h("span.choices");
const omitted = h("span.dim");
const finder = h("input.short", { type: "number", min: 1, placeholder: "find id", ariaLabel: "Strategy id" });
finder.onchange = () => (sought = Number(finder.value) || null);

function byStrike(series) {
  const rows = new Map();
  for (const one of series) {
    const strike = one.mini ? `${one.strike} mini` : one.strike;
    rows.set(strike, { strike, ...rows.get(strike), [one.right]: one });
  }
  return [...rows.values()];
}

async function refresh(status) {
  const names = Object.keys(status.underlyings).sort();
  if (!names.includes(underlying) && names.length) [underlying, chosen] = [names[0], null];
  redraw(underlyings, names, () => Object.assign(select("underlying", names), { value: underlying }));
  const wanted = sought ?? (chosen?.kind === "strategies" && chosen.id);
  const query = new URLSearchParams({ ...(expiry && { expiry }), ...(wanted && { strategy_id: wanted }) });
  const shown = await get(`/v1/chains/${encodeURIComponent(underlying)}?${query}`);
  if (shown.underlying !== underlying) return;
  if (sought === wanted) {
    choose(
      "strategies",
      shown.strategies.find((row) => row.id === sought),
    );
    sought = null;
  }
  redraw(expiries, [shown.expiries, shown.expiry], () =>
    shown.expiries.map((day) =>
      h(day === shown.expiry ? "button.on" : "button", { onclick: () => (expiry = day) }, day),
    ),
  );
  if (!chosen)
    choose("strategies", shown.strategies.find((row) => row.bid || row.offer) ?? shown.strategies[0]);
  if (!chosen) choose("series", shown.series[0]);
  omitted.textContent = shown.omitted ? `${shown.omitted} more are not shown` : "";
  chain.update(byStrike(shown.series));
  strategies.update(shown.strategies);
  if (!(await book.refresh(chosen))) chosen = null;
}

export const markets = {
  element: h(
    "div.columns.trading",
    h(
      "div.rows",
      panel(["Chain", underlyings, expiries], chain.element),
      panel(["Strategies", finder, omitted], strategies.element),
    ),
    h("div.rows.side", book.element, panel("Ticket", ticket.element, legs.element)),
  ),
  refresh,
};
