// Rates and latencies over the last two minutes, from the differences between readings of /metrics.

import { get } from "./api.js";
import { fill, h, panel } from "./dom.js";
import { plot } from "./plot.js";

const SPAN_MS = 120_000;
const history = [];
let previous = null;

// Each line is worked out from a change: the counters' rises, the seconds that they took, and the gauges.
const sum = (values, name, label = "") =>
  [...values].reduce(
    (total, [key, value]) => total + (key.split("{")[0] === name && key.includes(label) ? value : 0),
    0,
  );
const rate =
  (name, label) =>
  ({ rises, seconds }) =>
    sum(rises, name, label) / seconds;
const gauge =
  (name, label) =>
  ({ values }) =>
    sum(values, name, label);

/** The bound of the bucket that holds that share of the observations. */
const quantile =
  (name, share) =>
  ({ rises }) => {
    const count = sum(rises, `${name}_count`);
    const bounds = [...rises.keys()]
      .filter((key) => key.startsWith(`${name}_bucket`))
      .map((key) => key.match(/le="(.*?)"/)[1]);
    const bound = count && bounds.find((le) => sum(rises, `${name}_bucket`, `le="${le}"`) >= share * count);
    return bound ? Number(bound) || Number(bounds.at(-2)) : null;
  };

const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const duration = (s) =>
  s >= 1 ? `${brief(s)} s` : s >= 1e-3 ? `${brief(s * 1e3)} ms` : `${brief(s * 1e6)} µs`;
const each = (labels, line) =>
  Object.fromEntries(Object.entries(labels).map(([label, value]) => [label, line(value)]));
const percentiles = (name) => each({ p50: 0.5, p99: 0.99 }, (share) => quantile(name, share));

const CHARTS = [
  [
    "Requests / s",
    brief,
    each({ binary: '"binary"', FIX: '"fix"' }, (label) => rate("emerald_requests_total", label)),
  ],
  ["Time to answer, at most", duration, percentiles("emerald_request_seconds")],
  ["Auction lateness, at most", duration, percentiles("emerald_auction_lateness_seconds")],
  [
    "Feeds / s",
    brief,
    each({ ToM: '"tom"', cToM: '"ctom"', AIS: '"ais"', MOR: '"mor"' }, (label) =>
      rate("emerald_feed_messages_total", label),
    ),
  ],
  [
    "Events / s",
    brief,
    each({ trades: "trades", auctions: "auctions", rejections: "rejections" }, (name) =>
      rate(`emerald_${name}_total`),
    ),
  ],
  [
    "Bytes waiting",
    brief,
    each({ in: '"in"', out: '"out"' }, (label) => gauge("emerald_backlog_bytes", label)),
  ],
].map(([title, format, lines]) => ({
  title,
  format,
  lines,
  legend: h("span.legend"),
  canvas: h("div.plot"),
}));

export async function sample() {
  const text = await get("/metrics").catch(() => null);
  if (text === null) return;
  const pairs = [...text.matchAll(/^(emerald_\S+) (\S+)$/gm)].map(([, key, value]) => [key, Number(value)]);
  const [before, now] = [previous, { at: performance.now(), values: new Map(pairs) }];
  previous = now;
  if (!before) return;
  // A counter that fell has started again.
  const rise = (value, old = 0) => (value < old ? value : value - old);
  const rises = new Map(pairs.map(([key, value]) => [key, rise(value, before.values.get(key))]));
  const change = { rises, values: now.values, seconds: (now.at - before.at) / 1000 };
  history.push({
    at: now.at,
    points: CHARTS.map(({ lines }) => Object.values(lines).map((line) => line(change))),
  });
  while (history[0].at < now.at - SPAN_MS) history.shift();
}

function refresh() {
  const end = history.at(-1)?.at;
  CHARTS.forEach(({ format, lines, legend, canvas }, chart) => {
    const series = Object.keys(lines).map((_, line) =>
      history
        .map(({ at, points }) => [(at - end) / SPAN_MS + 1, points[chart][line]])
        .filter(([, y]) => y !== null),
    );
    const latest = (line) => (series[line].length ? format(series[line].at(-1)[1]) : "–");
    fill(
      legend,
      Object.keys(lines).map((label, line) => h(`span.line${line}`, label, h("b.mono", ` ${latest(line)}`))),
    );
    fill(canvas, plot(series, canvas.clientWidth, canvas.clientHeight, format, ["2 min ago", "now"]));
  });
}

export const charts = {
  element: h(
    "div.charts",
    CHARTS.map(({ title, legend, canvas }) => panel([title, legend], canvas)),
  ),
  refresh,
};
