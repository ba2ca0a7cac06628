// Shows the view that the address names, and asks for the latest state at a fixed pace.

import { get } from "./api.js";
import { auctions } from "./auctions.js";
import { certification } from "./certification.js";
import { charts, sample } from "./charts.js";
import { controls } from "./controls.js";
import { fill, h, redraw } from "./dom.js";
import * as explanation from "./explanation.js";
import { time } from "./format.js";
import { markets } from "./markets.js";
import { rejections } from "./rejections.js";
import { sessions } from "./sessions.js";
import { tape } from "./tape.js";

// A view has an `element`, and `refresh(status)` to bring it up to date.
const VIEWS = { markets, auctions, tape, rejections, sessions, controls, certification, charts };
const PACE_MS = 250;
const SLOWEST_MS = 2000;
const SAMPLE_MS = 1000;

const [tabs, view, trouble, status] = ["tabs", "view", "trouble", "status"].map((id) =>
  document.getElementById(id),
);
let current;

function navigate() {
  const [asked, ...subject] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(VIEWS, asked) ? asked : "markets";
  if (current !== VIEWS[name]) {
    current = VIEWS[name];
    fill(
      tabs,
      Object.keys(VIEWS).map((tab) => h(tab === name ? "a.on" : "a", { href: `#${tab}` }, tab)),
    );
    fill(view, current.element);
  }
  explanation.show(name, subject.join("/"));
}

async function refresh() {
  try {
    const now = await get("/v1/status");
    const halted = Object.keys(now.underlyings).filter((name) => now.underlyings[name] === "halted");
    redraw(status, [now.now_ns, now.phase, now.session, now.clock, halted], () => [
      halted.length > 0 &&
        h("span.tag.warn", `halted: ${halted.length > 3 ? halted.length : halted.join(" ")}`),
      h(now.phase === "open" ? "span.tag.good" : "span.tag.warn", now.phase),
      h("span.dim", `session ${now.session} · ${now.clock} clock`),
      h("span.mono", time(now.now_ns).slice(0, now.clock === "real" ? 8 : 12), h("span.dim", " ET")),
    ]);
    await current.refresh(now);
    fill(trouble);
  } catch (error) {
    fill(trouble, error.message);
  }
}

// Nothing queues: one request is out at a time, a busy exchange is asked less often, and a hidden tab not at all.
async function repeat(work, paceMs) {
  for (;;) {
    const start = performance.now();
    if (!document.hidden) await work();
    const pause = Math.max(paceMs, Math.min(3 * (performance.now() - start), SLOWEST_MS));
    await new Promise((resume) => setTimeout(resume, pause));
  }
}

addEventListener("hashchange", navigate);
navigate();
repeat(refresh, PACE_MS);
repeat(explanation.refresh, 2 * PACE_MS);
repeat(sample, SAMPLE_MS);
