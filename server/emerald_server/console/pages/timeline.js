// An auction as a line from its start to its end, with a mark for each order that arrived.

import { svg } from "./dom.js";
import { milliseconds } from "./format.js";

const [WIDTH, MARGIN, LANE, LABEL] = [520, 22, 13, 34];
const MOST_LANES = 5;

export function timeline(steps) {
  const end = steps.find((step) => step.kind === "ended");
  if (!end) return null;
  const start = steps[0].time_ns;
  const x = (ns) => MARGIN + ((ns - start) / (end.time_ns - start || 1)) * (WIDTH - 2 * MARGIN);
  const shares = steps.flatMap((step) => step.shares.filter((share) => share.allocated));
  const filled = new Set(
    [...shares, ...steps.filter((step) => step.kind === "filled")].map((one) => one.order_id),
  );
  // A pair arrives as one.
  const isArrival = (step, at) =>
    step.kind === "accepted" && (step.rule || steps[at - 1]?.kind !== "accepted");

  // Each label takes the lowest lane that has room.
  const laneEnds = [];
  const marks = steps.filter(isArrival).map((step) => {
    const at = x(step.time_ns);
    const free = laneEnds.findIndex((taken) => taken <= at);
    const lane = free < 0 ? laneEnds.length : free;
    laneEnds[lane] = at + LABEL;
    return { step, at, lane };
  });
  const base = LANE * Math.min(laneEnds.length, MOST_LANES) + 10;

  return svg(
    "svg",
    { class: "timeline", viewBox: `0 0 ${WIDTH} ${base + 22}`, role: "img", "aria-label": "Timeline" },
    svg("path", { d: `M${MARGIN} ${base}H${WIDTH - MARGIN}v-5v10` }),
    marks.map(({ step, at, lane }) =>
      svg(
        "g",
        { class: filled.has(step.order_id) ? "traded" : "" },
        svg("title", {}, `+${milliseconds(step.time_ns - start)} ms: ${step.text}`),
        svg("circle", { cx: at, cy: base, r: 3.5 }),
        lane < MOST_LANES && svg("text", { x: at, y: base - 9 - LANE * lane }, step.mpid),
      ),
    ),
    svg("text", { x: MARGIN, y: base + 18 }, "start"),
    svg("text", { x: WIDTH - MARGIN, y: base + 18 }, `${milliseconds(end.time_ns - start)} ms`),
  );
}
