// One book, order by order, with what is not displayed too.

import { call, get } from "./api.js";
import { h, outcome, panel, redraw } from "./dom.js";
import { explain, isExplained, link, marketsOf } from "./explanation.js";
import { AUCTIONS } from "./format.js";
import { table } from "./table.js";

const MOST_ORDERS = 50; // on each side
const FIRST_TICKET_ID = 4e9; // the client ids of orders from the ticket, which it may cancel
const isFromTicket = ({ client_id }) => client_id >= FIRST_TICKET_ID && client_id < 2 ** 32;

let centredOn = null;
const about = h("div.about");
const cancellation = outcome();
const CANCEL = 5;
const ladder = table(
  [
    [
      "Price",
      "num",
      (order) => (order.limit === null && !order.displayed_price ? "market" : order.price),
      (order) => order.side,
    ],
    ["Size", "num", (order) => order.size_left],
    ["MPID", "", (order) => order.mpid],
    ["Kind", "dim", (order) => (order.origin === "priority-customer" ? "customer" : order.kind)],
    ["", "wide dim", remark],
    ["", "action", (order) => (isFromTicket(order) ? "cancel" : "")],
  ],
  {
    key: (order) => order.order_id,
    mark: (order) => `${order.isBest ? "best" : ""} ${isExplained(`orders/${order.order_id}`) ? "on" : ""}`,
    pick: (order, at) =>
      at === CANCEL && isFromTicket(order) ? cancel(order) : explain(`orders/${order.order_id}`),
    empty: "The book is empty.",
  },
);

function remark({ price, displayed_price, limit }) {
  if (displayed_price === null) return "not displayed";
  if (displayed_price !== price) return `shown at ${displayed_price}`;
  return limit === price ? "" : `limit ${limit ?? "none"}`;
}

function cancel({ mpid, client_id }) {
  cancellation.run(() =>
    call("DELETE", `/v1/orders/${encodeURIComponent(mpid)}/${client_id}`).then(() => null),
  );
}

function running({ type, event_id, side, price, matched, imbalance }) {
  const terms = `${AUCTIONS[type]} auction ${event_id}: ${side} ${matched + imbalance} at ${price}`;
  return h("a.warn", { href: link(`auctions/${event_id}`) }, terms);
}

export const element = panel("Book", about, ladder.element, cancellation.element);

/** False if there is no such book, as after a reset. */
export async function refresh(chosen) {
  const missing = (error) => (error.status === 404 ? null : Promise.reject(error));
  const book = chosen && (await get(`/v1/books/${chosen.kind}/${chosen.id}`).catch(missing));
  redraw(about, [chosen, book?.markets, book?.auction], () =>
    book ? [h("h3", chosen.name), marketsOf(book), h("p.notice", book.auction && running(book.auction))] : [],
  );
  const side = (name, orders = []) => orders.slice(0, MOST_ORDERS).map((order) => ({ ...order, side: name }));
  const bids = side("bid", book?.bids).map((order, at) => ({ ...order, isBest: at === 0 }));
  ladder.update([...side("offer", book?.offers).reverse(), ...bids]);
  if (centredOn !== chosen)
    ladder.element.querySelector(".best")?.scrollIntoView({ block: "center", container: "nearest" });
  centredOn = chosen;
  return Boolean(book);
}
