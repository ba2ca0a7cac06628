// The auctions that are running, and the latest to have finished.

import { get } from "./api.js";
import { h, panel } from "./dom.js";
import { explain, isExplained } from "./explanation.js";
import { AUCTIONS, milliseconds, progress, time } from "./format.js";
import { table } from "./table.js";

const TERMS = [
  ["Id", "num dim id", (row) => row.event_id],
  ["Type", "kind", (row) => AUCTIONS[row.type]],
  ["Instrument", "wide", (row) => row.instrument.replace(/^strategy \d+ \((.*)\)$/, "$1")],
  ["Side", "", (row) => row.side, (row) => (row.side === "buy" ? "bid" : "offer")],
  ["Size", "num", (row) => row.size],
  ["Price", "num", (row) => row.price],
];
const options = {
  key: (row) => row.event_id,
  mark: (row) => isExplained(`auctions/${row.event_id}`) && "on",
  pick: (row) => explain(`auctions/${row.event_id}`),
};

const running = table([...TERMS, ["Ends in", "num warn", (row) => `${row.left_ms} ms`]], {
  ...options,
  empty: "No auction is running.",
});
const finished = table(
  [
    ...TERMS,
    ["Traded", "num", (row) => row.traded || "–"],
    ["At", "num", ({ trade_prices: [first, ...more] }) => (more.length ? `${first}…${more.at(-1)}` : first)],
    ["Ended", "num dim", (row) => time(row.ended_ns)],
  ],
  { ...options, flows: true, empty: "No auction has finished yet." },
);
const lag = h("span.warn");

async function refresh(status) {
  const left = (auction) => Math.max(0, milliseconds(auction.deadline_ns - status.now_ns));
  running.update(status.auctions.map((auction) => ({ ...auction, left_ms: left(auction) })));
  const latest = await get("/v1/explanations/auctions");
  lag.textContent = progress(latest);
  const isOver = ({ event_id, ended_ns }) =>
    ended_ns && !status.auctions.some((one) => one.event_id === event_id);
  finished.update(latest.auctions.filter(isOver));
}

export const auctions = {
  element: h(
    "div.rows.auctions",
    panel("Running", running.element),
    panel(["Finished", lag], finished.element),
  ),
  refresh,
};
