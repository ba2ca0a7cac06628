// Times, markets and names as the screens write them.

const NEW_YORK = new Intl.DateTimeFormat("en-GB", {
  timeZone: "America/New_York",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
});

export const AUCTIONS = { complex: "Complex", clep: "cLEP", prime: "PRIME", cprime: "cPRIME" };
export const MARKETS = { nbbo: "NBBO", dcebbo: "dcEBBO", icebbo: "icEBBO", cnbbo: "cNBBO" };

// As a number, a time is right only to a few hundred nanoseconds.
export const milliseconds = (ns) => Math.floor(Math.round(ns / 1e3) / 1e3);
export const time = (ns) => NEW_YORK.format(milliseconds(ns));

export const market = ({ bid, offer }) => (bid || offer ? `${bid ?? "–"} × ${offer ?? "–"}` : "–");
export const progress = (list) =>
  list.progress < 1 ? `rerunning the journal: ${Math.floor(100 * list.progress)}%` : "";
export const spaced = (name) => name.replaceAll(/[-_]/g, " ");

/** A member's text, with what cannot be seen, or would reorder the line, spelled out. */
export function visible(value) {
  const spell = (letter) => `\\x${letter.codePointAt(0).toString(16).padStart(2, "0")}`;
  return String(value).replaceAll(/[\p{Cc}\p{Cf}]/gu, spell);
}
