// How states, users, times and places are put into words.

import { h } from "./dom.js";

/**
 * Drops the marks with which a name could reverse or break the text around it.
 * @param {string} text
 */
export function plain(text) {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, " ");
}

/**
 * @param {Unit} unit
 * @param {string} user
 */
export function nameOf(unit, user) {
  const known = unit.alerts.find((a) => a.user === user) ?? unit.members.find((m) => m.user === user);
  return known?.name ? plain(known.name) : user;
}

/**
 * A name never stands without its ID, which nobody else can have.
 * @param {string} id
 * @param {string | undefined} name
 */
export function named(id, name) {
  const shown = name && name !== id;
  return h("span", { class: "named" }, h("bdi", {}, shown ? plain(name) : id), shown && [" ", h("small", {}, id)]);
}

/**
 * @param {Unit} unit
 * @param {string} user
 */
export function person(unit, user) {
  return named(user, nameOf(unit, user));
}

/** @param {Unit} unit */
export function titleOf(unit) {
  if (unit.users) return `Private: ${unit.users.map((user) => nameOf(unit, user)).join(" and ")}`;
  return plain(unit.name ?? unit.id);
}

/**
 * What a unit is to a dispatcher, and since when. Only an incident has a rank above zero.
 * @param {Unit} unit
 */
export function standing(unit) {
  const [alert] = unit.alerts;
  if (unit.state === "emergency") return { kind: "emergency", sign: "▲ ", name: "Emergency", rank: 3, since: unit.since, by: unit.initiators };
  if (alert) return { kind: "alert", sign: "◆ ", name: "Alert", rank: 2, since: alert.since, by: unit.alerts.map((a) => a.user) };
  if (unit.state === "imminent_peril") return { kind: "peril", sign: "△ ", name: "Imminent peril", rank: 1, since: unit.since, by: unit.initiators };
  const name = !unit.call ? "Normal" : unit.call.type === "system" ? "System call" : "Call";
  return { kind: "normal", sign: "", name, rank: 0, since: unit.call?.started, by: unit.call?.originator ? [unit.call.originator] : [] };
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const s = Math.max(0, Math.floor(milliseconds / 1000));
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${String(s % 60).padStart(2, "0")} s`;
  return `${Math.floor(s / 3600)} h ${String(Math.floor(s / 60) % 60).padStart(2, "0")} min`;
}

/**
 * The local time of day, with the date unless it is today's.
 * @param {string} time
 * @param {number} now
 */
export function clock(time, now) {
  const at = new Date(time);
  const today = at.toDateString() === new Date(now).toDateString();
  return (today ? "" : `${at.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} `) + at.toLocaleTimeString("en-GB");
}

/** @param {Place | undefined} at */
export function place(at) {
  if (!at) return "No location";
  const { latitude, longitude } = at;
  return `${Math.abs(latitude).toFixed(5)}° ${latitude < 0 ? "S" : "N"}, ${Math.abs(longitude).toFixed(5)}° ${longitude < 0 ? "W" : "E"}`;
}

/** @param {string} code */
export function sentence(code) {
  return code.charAt(0).toUpperCase() + code.slice(1).replaceAll("_", " ");
}

/**
 * A word with a sign, so that nothing depends on colour.
 * @param {"good" | "wait" | "bad" | "none"} tone
 * @param {string} text
 */
export function mark(tone, text) {
  const sign = { good: "✓", wait: "…", bad: "✕", none: "–" }[tone];
  return h("span", { class: `mark ${tone}` }, h("span", { "aria-hidden": "true" }, `${sign} `), text);
}
