// The latest rejected requests, and a way to look up any order by its firm's name for it.

import { get } from "./api.js";
import { h, panel } from "./dom.js";
import { explain, isExplained } from "./explanation.js";
import { progress, time, visible } from "./format.js";
import { table } from "./table.js";

const rejected = table(
  [
    ["Time", "mono dim", (row) => time(row.time_ns)],
    ["MPID", "", (row) => visible(row.mpid)],
    ["Its id", "mono", (row) => visible(row.name)],
    ["Reason", "bad", (row) => row.reason],
    ["Request", "wide", (row) => visible(row.text)],
  ],
  {
    key: (row) => row.number,
    mark: (row) => isExplained(`rejections/${row.number}`) && "on",
    pick: (row) => explain(`rejections/${row.number}`),
    flows: true,
    empty: "Nothing has been rejected.",
  },
);
const lag = h("span.warn");

function lookUp(event) {
  event.preventDefault();
  explain(`orders?${new URLSearchParams(new FormData(event.target))}`);
}

const search = h(
  "form.choices",
  { onsubmit: lookUp },
  h("input.short", { name: "mpid", placeholder: "MPID", ariaLabel: "MPID", required: true }),
  h("input", { name: "id", placeholder: "message id or ClOrdID", ariaLabel: "Id", required: true }),
  h("button", "Explain any order"),
);

async function refresh() {
  const latest = await get("/v1/explanations/rejections");
  lag.textContent = progress(latest);
  rejected.update(latest.rejections);
}

export const rejections = { element: panel(["Rejections", search, lag], rejected.element), refresh };
