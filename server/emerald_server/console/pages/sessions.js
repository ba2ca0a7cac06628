// The members' connections, one's messages in both directions, and one message's fields.

import { get, post } from "./api.js";
import { field, fill, h, panel } from "./dom.js";
import { spaced, time, visible } from "./format.js";
import { table } from "./table.js";

const CAPTURE_MS = 120_000; // after the last look
const MOST_MESSAGES = 500;
// What a line's summary leaves out: FIX's envelope, and the times and MPID that binary messages start with
const ROUTINE = new Set([8, 9, 10, 34, 35, 49, 50, 52, 56, 57, "time", "client_send_time", "mpid"]);

let watched = { id: null, messages: [], after: 0 };
let opened = null;
let capturedAt = -Infinity;

const watch = (id) => (watched = { id, messages: [], after: 0 });

const connections = table(
  [
    ["Login", "", (session) => session.login ?? "–"],
    ["Port", "", (session) => spaced(session.port)],
    ["Protocol", "dim", (session) => session.protocol],
    ["Peer", "mono dim", (session) => session.peer],
    ["", "wide warn", (session) => (session.behind ? "behind" : session.connected ? "" : "ended")],
  ],
  {
    key: (session) => session.id,
    mark: (session) => session.id === watched.id && "on",
    pick: (session) => watch(session.id),
    empty: "Nobody is connected.",
  },
);

function summary({ fields }) {
  const telling = fields.filter(({ tag, name, value }) => !ROUTINE.has(tag ?? name) && String(value).trim());
  return telling
    .slice(0, 14)
    .map(({ name, value }) => `${name}=${visible(value)}`)
    .join("  ");
}

const messages = table(
  [
    ["Time", "mono dim", (message) => time(message.time_ns)],
    ["", "", (message) => (message.direction === "in" ? "→ in" : "← out"), (message) => message.direction],
    ["Seq", "num dim", (message) => message.sequence],
    ["Type", "mono", (message) => visible(message.type)],
    ["Message", "", (message) => spaced(message.name), (message) => message.name === "malformed" && "bad"],
    ["Fields", "wide mono dim", (message) => (message.summary ??= summary(message))],
  ],
  {
    key: (message) => message.id,
    mark: (message) => `${message === opened ? "on" : ""} ${message.followsGap ? "gap" : ""}`,
    pick: open,
    flows: true,
    empty: "Messages are kept from the moment that this view is opened.",
  },
);

const fields = table(
  [
    ["Field", "dim", ({ tag, name }) => `${tag ? `${tag} ` : ""}${visible(name)}`],
    [
      "Value",
      "wide wraps mono",
      ({ value, meaning }) => `${visible(value)}${meaning ? `  (${meaning})` : ""}`,
    ],
  ],
  { key: (row) => row.at, empty: "Choose a message." },
);
const raw = h("p.raw.mono.dim");

function open(message) {
  opened = message;
  fields.update(message.fields.map((row, at) => ({ ...row, at })));
  const isBinary = /^[0-9a-f]*$/.test(message.raw);
  fill(raw, isBinary ? message.raw.replaceAll(/../g, "$& ") : visible(message.raw.replaceAll("\x01", "|")));
}

const [heartbeats, paused] = [h("input", { type: "checkbox" }), h("input", { type: "checkbox" })];
heartbeats.onchange = () => watch(watched.id);

async function refresh() {
  if (performance.now() - capturedAt > CAPTURE_MS / 20) {
    await post("/v1/capture", { for_ms: CAPTURE_MS });
    capturedAt = performance.now();
  }
  const all = (await get("/v1/sessions")).sort((a, b) => b.connected - a.connected || b.id - a.id);
  if (!all.some((session) => session.id === watched.id)) watch(all[0]?.id);
  connections.update(all);
  const one = watched;
  if (one.id && !paused.checked) {
    const query = `session=${one.id}&after=${one.after}&heartbeats=${heartbeats.checked}&latest=true&limit=50`;
    const news = await get(`/v1/messages?${query}`);
    if (news.missed && news.messages.length) news.messages[0].followsGap = true;
    one.messages = [...news.messages.reverse(), ...one.messages].slice(0, MOST_MESSAGES);
    one.after = news.last_id;
  }
  messages.update(watched.messages);
}

export const sessions = {
  element: h(
    "div.columns.sessions",
    h("div.rows", panel("Sessions", connections.element), panel("Message", fields.element, raw)),
    panel(["Messages", field("Heartbeats", heartbeats), field("Pause", paused)], messages.element),
  ),
  refresh,
};
