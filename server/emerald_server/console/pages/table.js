// A table that changes only the cells that differ, so that it stays still under the pointer.

import { h } from "./dom.js";

const HOLD_MS = 1500;

/**
 * A column is [heading, classes, text(row), more classes(row)].
 * The options are key(row), mark(row) for a row's classes, pick(row, column number), and the `empty` text.
 * One whose new rows push the others down `flows`: it waits while the pointer is moving toward a row.
 */
export function table(columns, { key, mark = () => "", pick, empty = "", flows = false }) {
  const body = h("tbody");
  const nothing = h("p.empty", empty);
  const head = h(
    "tr",
    columns.map(([heading, className]) => h("th", { className }, heading)),
  );
  let lines = new Map();
  let heldUntil = 0;
  if (flows) body.onpointermove = () => (heldUntil = performance.now() + HOLD_MS);

  function makeLine() {
    const line = h(
      "tr",
      columns.map(() => h("td")),
    );
    if (pick) {
      line.tabIndex = 0;
      line.onclick = (event) => pick(line.row, event.target.cellIndex);
      line.onkeydown = (event) => event.key === "Enter" && pick(line.row);
    }
    return line;
  }

  function update(rows) {
    if (performance.now() < heldUntil) rows = [...lines.values()].map((line) => line.row);
    const before = lines;
    lines = new Map(
      rows.map((row) => [key(row), Object.assign(before.get(key(row)) ?? makeLine(), { row })]),
    );
    for (const [name, line] of before) if (!lines.has(name)) line.remove();
    let next = body.firstChild;
    for (const line of lines.values()) {
      if (line === next) next = next.nextSibling;
      else body.insertBefore(line, next);
      change(line, "className", mark(line.row) || "");
      columns.forEach(([, classes, text, more], at) => {
        change(line.cells[at], "textContent", String(text(line.row) ?? ""));
        change(line.cells[at], "className", `${classes} ${more?.(line.row) || ""}`);
      });
    }
    nothing.hidden = rows.length > 0;
  }

  return { element: h("div", h(pick ? "table.picks" : "table", h("thead", head), body), nothing), update };
}

function change(element, property, value) {
  if (element[property] !== value) element[property] = value;
}
