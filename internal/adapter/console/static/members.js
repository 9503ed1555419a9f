// For each member: whether told, joined and raised. What stands comes from the unit, and the times from the record.

import { h } from "./dom.js";
import { clock, forPeople, mark, named, sentence } from "./words.js";

/** @typedef {["good" | "wait" | "bad" | "none", string]} Cell */

/** Members with a failure come first, so these are the ones that matter. */
const maxRows = 200;

/**
 * A unit or a record is replaced when it changes, so the rows of a large group are worked out only then.
 * @type {WeakMap<Unit | IncidentRecord, {record: IncidentRecord | undefined, table: HTMLElement}>}
 */
const built = new WeakMap();

/**
 * @param {Unit | undefined} unit
 * @param {IncidentRecord | undefined} record
 * @param {number} now
 */
export function membersTable(unit, record, now) {
  const key = unit ?? record;
  if (!key) return undefined;
  let last = built.get(key);
  if (!last || last.record !== record) built.set(key, (last = { record, table: build(unit, record, now) }));
  return last.table.cloneNode(true);
}

/**
 * @param {Unit | undefined} unit
 * @param {IncidentRecord | undefined} record
 * @param {number} now
 */
function build(unit, record, now) {
  const present = new Map(unit?.members.map((member) => [member.user, member]));
  const past = new Map(record?.members.map((member) => [member.user, member]));
  const legs = byUser(unit?.call?.legs ?? []);
  const bearers = byUser(unit?.bearers.filter((bearer) => !bearer.closing) ?? []);
  const raisers = new Set([...(record?.raised ?? []), ...(unit?.alerts ?? [])].map(({ user }) => user).concat(unit?.initiators ?? []));
  const unreached = new Set(record?.never_reached);
  const at = (/** @type {string | undefined} */ time) => (time ? ` ${clock(time, now)}` : "");

  const rows = [...new Set([...present.keys(), ...past.keys()])].map((user) => {
    const [member, was] = [present.get(user), past.get(user)];
    /** @type {Cell} */
    let word = ["none", member && !member.affiliated ? "Not affiliated" : "No"];
    if (unreached.has(user)) word = ["bad", record?.ended ? "Never reached" : "Not yet"];
    if (raisers.has(user)) word = ["good", "Raised it"];
    else if (was?.told) word = ["good", `Told${at(was.told)}`];
    /** @type {Cell} */
    const before = !was?.joined ? ["none", "No"] : member ? ["none", `Left; joined${at(was.joined)}`] : ["good", `Joined${at(was.joined)}`];
    const cells = [
      told(member, word),
      unit && member ? joined(unit, member, legs.get(user) ?? [], at(was?.joined), before) : before,
      member ? bearer(member, bearers.get(user) ?? [], unit?.since && unit.priority) : pastBearer(was),
    ];
    return { user, name: member?.name ?? was?.name, cells, weight: cells.filter(([tone]) => tone === "bad").length - (member?.affiliated === false ? 0.5 : 0) };
  });
  const count = (/** @type {number} */ column) => rows.filter((row) => row.cells[column]?.[0] === "good").length;
  rows.sort((a, b) => b.weight - a.weight);
  return h("section", { "data-key": "members" },
    h("div", { class: "scroll", tabindex: "0", role: "region", "aria-label": "Members" },
      h("table", { id: "members" },
        h("thead", {}, h("tr", {},
          h("th", { scope: "col" }, `Members (${rows.length})`),
          ["Told", "Joined", "Bearer raised"].map((title, column) => h("th", { scope: "col" }, `${title} (${count(column)})`)),
        )),
        h("tbody", {}, rows.slice(0, maxRows).map(({ user, name, cells }) =>
          h("tr", { "data-key": user }, h("th", { scope: "row" }, named(user, name)), cells.map((cell) => h("td", {}, mark(...cell)))),
        )),
      ),
    ),
    rows.length > maxRows && h("p", { class: "quiet" }, `${rows.length - maxRows} more are in the export.`),
  );
}

/**
 * @template {{user: string}} T
 * @param {T[]} items
 */
function byUser(items) {
  /** @type {Map<string, T[]>} */
  const found = new Map();
  for (const item of items) {
    if (!found.get(item.user)?.push(item)) found.set(item.user, [item]);
  }
  return found;
}

/**
 * The worst of how the state and each alert have come to the member.
 * @param {Member | undefined} member
 * @param {Cell} onRecord
 * @returns {Cell}
 */
function told(member, onRecord) {
  const all = [member?.told, ...Object.entries(member?.alerts ?? {}).map(([state, count]) => count > 0 && state)];
  if (all.includes("unsent")) return ["bad", "Not told: no SIP link"];
  if (all.includes("pending")) return onRecord[0] === "good" ? ["wait", `${onRecord[1]}, more to come`] : ["bad", "Not yet"];
  if (all.includes("unconfirmed")) return ["wait", "Sent by multicast"];
  return all.includes("delivered") && onRecord[0] !== "good" ? ["good", "Told"] : onRecord;
}

/**
 * @param {Unit} unit
 * @param {Member} member
 * @param {Leg[]} legs
 * @param {string} since
 * @param {Cell} onRecord
 * @returns {Cell}
 */
function joined(unit, member, legs, since, onRecord) {
  const deaf = legs.find((leg) => leg.not_hearing)?.not_hearing;
  if (member.joined && deaf) return ["bad", deaf === "hold" ? "Joined, but on hold" : "Joined, but no audio reaches them"];
  if (member.joined) return ["good", unit.call?.floor.holder === member.user ? "Has the floor" : `Joined${since}`];
  return legs.some((leg) => leg.phase !== "ending") ? ["wait", "Connecting"] : onRecord;
}

/** @type {Record<BearerStatus, Cell[0]>} */
const tones = { asked: "wait", accepted: "none", allocated: "none", refused: "bad", lost: "bad", unknown: "bad" };

/**
 * @param {BearerStatus | undefined} status
 * @param {boolean} raised
 * @param {string | undefined} error
 * @returns {Cell}
 */
function statusCell(status, raised, error) {
  if (!status) return ["none", "No bearer"];
  if (raised) return ["good", `Raised, ${status}`];
  const word = { asked: "Asked for", unknown: "Not known", accepted: "Not raised", allocated: "Not raised" }[/** @type {string} */ (status)] ?? sentence(status);
  return error ? ["bad", `${word}: ${forPeople(error)}`] : [tones[status], word];
}

/**
 * @param {Member} member
 * @param {Bearer[]} bearers
 * @param {string | undefined} raisedTo the priority of an emergency or a peril
 * @returns {Cell}
 */
function bearer(member, bearers, raisedTo) {
  if (member.priority_ignored) return ["bad", "The core accepts the priority and ignores it"];
  const granted = member.bearer === "accepted" || member.bearer === "allocated";
  if (granted && !member.raised && bearers.some(({ wanted }) => wanted && wanted === raisedTo)) return ["wait", "Accepted, effect not known"];
  return statusCell(member.bearer, member.raised, bearers.find(({ error }) => error)?.error);
}

/** @param {IncidentMember | undefined} member */
function pastBearer(member) {
  const granted = member?.bearer === "accepted" || member?.bearer === "allocated";
  return statusCell(member?.bearer, granted && Boolean(member.raised), member?.bearer_error);
}
