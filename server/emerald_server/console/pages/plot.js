// A line chart. A point is [x from 0 to 1, y]; the scale starts at zero.

import { svg } from "./dom.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [58, 14, 14, 24];
const RULES = 4;

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 2.5, 5, 10].find((step) => step * power >= value * 0.999);
}

export function plot(series, width, height, format, [first, last]) {
  const step = roundUp(Math.max(0, ...series.flat().map(([, y]) => y)) / RULES || 1);
  const x = (share) => LEFT + share * (width - LEFT - RIGHT);
  const y = (value) => height - BOTTOM - (value / (step * RULES)) * (height - TOP - BOTTOM);
  const levels = Array.from({ length: RULES + 1 }, (_, at) => at * step);
  return svg(
    "svg",
    { width, height, role: "img" },
    levels.map((level) => [
      svg("path", { class: "rule", d: `M${x(0)} ${y(level)}H${x(1)}` }),
      svg("text", { x: LEFT - 8, y: y(level) + 4, "text-anchor": "end" }, level ? format(level) : "0"),
    ]),
    svg("text", { x: x(0), y: height - 7 }, first),
    svg("text", { x: x(1), y: height - 7, "text-anchor": "end" }, last),
    series.map((points, line) =>
      svg("polyline", {
        class: `line${line}`,
        points: points.map(([at, value]) => `${x(at)},${y(value)}`).join(" "),
      }),
    ),
  );
}
