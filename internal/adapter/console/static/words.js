// How states, users, times and places are put into words.

import { h } from "./dom.js";

/**
 * Drops the marks with which a name could reverse or break the text around it.
 * @param {string} text
 */
export function plain(text) {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, " ");
}

/** @type {Record<string, string>} */
export const linkNames = { sip: "SIP", esl: "Audio", rx: "Bearers", n5: "5G bearers", mb2c: "MBMS", offnet: "Off-network" };

/**
 * Puts a server's message in a dispatcher's words: names for addresses, and none of the program's own terms.
 * @param {string} text
 * @param {(id: string) => string | undefined} [nameFor]
 */
export function forPeople(text, nameFor = () => undefined) {
  return plain(text
    .replace(/\b(?:sips?|tel):[^\s,()]*[^\s,.()]/g, (id) => nameFor(id) ?? id)
    .replace(/^The (\w+) link/, (_, link) => `The ${linkNames[link] ?? link} link`)
    .replace(/^as: /, "That is no MCPTT ID such as sip:name@domain: ")
    .replace(/(?<=^|\s)(?:esl|uri|redis|diameter): /g, ""));
}

/**
 * The names that a unit or an incident knows.
 * @param {Unit | undefined} unit
 * @param {Incident | undefined} incident
 * @returns {Map<string, string>}
 */
export function namesIn(unit, incident) {
  const { acknowledged, raised = [], pair = [] } = incident ?? {};
  /** @type {{user?: string, name?: string}[]} */
  const people = [
    ...(unit?.members ?? []), ...(unit?.alerts ?? []), ...raised, ...pair, { user: unit?.id ?? incident?.group, name: unit?.name ?? incident?.name },
    { user: acknowledged?.by, name: acknowledged?.name }, { user: incident?.ended_by, name: incident?.ended_by_name },
  ];
  return new Map(people.flatMap(({ user, name }) => (user && name ? [[user, plain(name)]] : [])));
}

/**
 * @param {Unit} unit
 * @param {string} user
 */
export function nameOf(unit, user) {
  /** @param {Person} person */
  const is = (person) => person.user === user;
  const known = unit.alerts.find(is) ?? unit.incident?.raised.find(is) ?? unit.members.find(is);
  return known?.name ? plain(known.name) : user;
}

/** @param {Person} person */
export function called(person) {
  return plain(person.name ?? person.user);
}

/** How each kind of incident looks. */
export const kinds = {
  emergency: { kind: "emergency", sign: "▲ ", name: "Emergency" },
  alert: { kind: "alert", sign: "◆ ", name: "Alert" },
  imminent_peril: { kind: "peril", sign: "△ ", name: "Imminent peril" },
  refused: { kind: "refused", sign: "✕ ", name: "Refused" },
};

/** @param {Incident} incident */
export function kindOf(incident) {
  const asked = incident.raised[0]?.what;
  return incident.kind === "refused" && asked ? { ...kinds.refused, name: `${kinds[asked].name} refused` } : kinds[incident.kind];
}

/** @param {Incident} incident */
export function subjectOf(incident) {
  if (incident.pair) return `Private: ${incident.pair.map(called).join(" and ")}`;
  return plain(incident.name ?? (incident.group || "No known group"));
}

/**
 * How an incident that no longer stands came to its end. Only an end that was seen is called one.
 * @param {Incident} incident
 */
export function endingOf(incident) {
  switch (incident.ending) {
    case "cancel": return `Cancelled by ${plain(incident.ended_by_name ?? incident.ended_by ?? "")}`;
    case "time_limit": return "Ended by the time limit";
    case "refusal": return forPeople(incident.failure?.message ?? "", (id) => namesIn(undefined, incident).get(id));
    case "merged": return "Goes on in this group's other record";
    default: return "Its end was not seen. Check with the caller.";
  }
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
  if (unit.state === "emergency") return { ...kinds.emergency, rank: 3, since: unit.since, by: unit.initiators };
  if (alert) return { ...kinds.alert, rank: 2, since: alert.since, by: unit.alerts.map((a) => a.user) };
  if (unit.state === "imminent_peril") return { ...kinds.imminent_peril, rank: 1, since: unit.since, by: unit.initiators };
  const name = !unit.call ? "Normal" : unit.call.type === "system" ? "System call" : "Call";
  return { kind: "normal", sign: "", name, rank: 0, since: unit.call?.started, by: unit.call?.originator ? [unit.call.originator] : [] };
}

/**
 * Lists the first few.
 * @param {string[]} names
 */
export function few(names) {
  return names.length > 4 ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more` : names.join(", ");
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

/**
 * The one rule for where an incident is, so that no two parts of the page disagree.
 * @param {Unit} unit
 * @returns {Place | undefined}
 */
export function placeOf(unit) {
  return unit.incident?.position ?? unit.location ?? unit.alerts.find((alert) => alert.location)?.location;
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
