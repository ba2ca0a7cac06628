// The latest trades. A complex trade prints leg by leg.

import { get } from "./api.js";
import { panel } from "./dom.js";
import { explain, isExplained } from "./explanation.js";
import { AUCTIONS, spaced, time } from "./format.js";
import { table } from "./table.js";

const TYPES = {
  prime: AUCTIONS.prime,
  cprime: AUCTIONS.cprime,
  "iso-prime": "ISO PRIME",
  qcc: "QCC",
  "complex-qcc": "cQCC",
  "customer-cross": "cross",
  "complex-customer-cross": "cC2C",
};

const trades = table(
  [
    ["Time", "mono dim", (trade) => time(trade.time_ns)],
    ["Trade", "num dim", (trade) => trade.trade_id],
    ["Instrument", "", (trade) => trade.instrument],
    ["Size", "num", (trade) => trade.size],
    ["Price", "num", (trade) => trade.price],
    ["Buyer", "bid", (trade) => trade.buyer.mpid],
    ["Seller", "offer", (trade) => trade.seller.mpid],
    ["Type", "", (trade) => TYPES[trade.type] ?? spaced(trade.type)],
    ["Strategy", "num dim", (trade) => trade.strategy_id || ""],
    ["Auction", "num dim", (trade) => trade.event_id || ""],
    ["", "wide warn", (trade) => (trade.busted ? "busted" : trade.correction_number ? "corrected" : "")],
  ],
  {
    key: (trade) => trade.trade_id,
    mark: (trade) => isExplained(`trades/${trade.trade_id}`) && "on",
    pick: (trade) => explain(`trades/${trade.trade_id}`),
    flows: true,
    empty: "Nothing has traded in this session.",
  },
);

export const tape = {
  element: panel("Trades", trades.element),
  refresh: async () => trades.update(await get("/v1/tape")),
};
