// The panel that tells a story. Its subject is in the address, as in #tape/trades/17.

import { get } from "./api.js";
import { h, redraw } from "./dom.js";
import { MARKETS, market, time, visible } from "./format.js";
import { timeline } from "./timeline.js";

const SUBJECT = /^((orders|trades|auctions|rejections)\/\d+|orders\?[^/#]*)$/;

const aside = document.getElementById("explanation");
let view = "markets";
let subject = "";

export const link = (path) => `#${view}/${path}`;
export const isExplained = (path) => path === subject;
export const explain = (path) => location.assign(link(path));

export function show(viewName, path) {
  [view, subject] = [viewName, SUBJECT.test(path) ? path : ""];
  aside.hidden = !subject;
  draw({ title: "Rerunning the journal…" });
  refresh();
}

export async function refresh() {
  const asked = subject;
  if (!asked) return;
  const story = await get(`/v1/explanations/${asked}`).catch((error) => ({
    title: "No explanation",
    caveats: [error.message],
  }));
  if (asked === subject) draw(story);
}

function draw(story) {
  const { title, steps = [], caveats = [] } = story;
  const scrolled = aside.querySelector(".body")?.scrollTop;
  redraw(aside, [view, story], () => [
    h("div.heading", h("h2", "Explanation"), h("a.close", { href: `#${view}`, title: "Close" }, "✕")),
    h(
      "div.body.story",
      h("h3", visible(title)),
      caveats.map((caveat) => h("p.warn", caveat)),
      subject.startsWith("auctions/") && timeline(steps),
      h("ol", stepsOf(steps)),
    ),
  ]);
  aside.querySelector(".body").scrollTop = scrolled;
}

function stepsOf(steps) {
  let lastMarkets = "{}";
  return steps.map((step, at) => {
    const markets = JSON.stringify(step.markets);
    const haveMoved = markets !== "{}" && markets !== lastMarkets;
    if (haveMoved) lastMarkets = markets;
    const before = steps[at - 1];
    const isLater = !before || time(step.time_ns) !== time(before.time_ns);
    const isOther = step.order_id && (isLater || step.order_id !== before.order_id);
    return [
      isLater && h("li.when.mono", time(step.time_ns)),
      h(
        `li.step.${step.kind}`,
        h("span", isOther && orderLink(step)),
        h(
          "div",
          h("p", visible(step.text)),
          haveMoved && marketsOf(step),
          shares(step),
          step.trades.map(trade),
        ),
        h("span", step.rule && rule(step.rule), auctionLink(step, steps.slice(0, at))),
      ),
    ];
  });
}

function orderLink({ order_id, mpid }) {
  return h("a", { href: link(`orders/${order_id}`) }, mpid ?? "", h("span.dim", ` ${order_id}`));
}

function auctionLink({ event_id }, earlier) {
  const path = `auctions/${event_id}`;
  const isNew = event_id && !isExplained(path) && !earlier.some((step) => step.event_id === event_id);
  return Boolean(isNew) && h("a", { href: link(path) }, `auction ${event_id}`);
}

function rule({ paragraph, title, source, assumed }) {
  const basis = [source, assumed && `${source ? "partly " : ""}assumed by this simulator`].filter(Boolean);
  const hint = `${paragraph} ${title}: ${basis.join("; ")}`;
  return h(
    assumed ? "span.tag.assumed" : "span.tag",
    { title: hint },
    `§${paragraph}${assumed ? " assumed" : ""}`,
  );
}

export function marketsOf({ markets }) {
  const pairs = Object.entries(markets);
  return h(
    "p.markets",
    pairs.map(([name, one]) => h("span", h("span.dim", `${MARKETS[name] ?? name} `), market(one))),
  );
}

function shares({ shares }) {
  return shares.map((share) =>
    h(
      "div.share",
      orderLink(share),
      h("span.bar", h("span", { style: { width: `${(100 * share.allocated) / share.counted}%` } })),
      h("span.mono", `${share.allocated}`, h("span.dim", ` of ${share.counted}`)),
    ),
  );
}

function trade({ trade_id, size, instrument, price }) {
  const href = link(`trades/${trade_id}`);
  return h("p.dim.small", h("a", { href }, `trade ${trade_id}`), `: ${size} ${instrument} at ${price}`);
}
