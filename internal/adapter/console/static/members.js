// For each member: whether told, joined and raised.

import { h } from "./dom.js";
import { mark, named, plain } from "./words.js";

/** @typedef {["good" | "wait" | "bad" | "none", string]} Cell */

/**
 * A unit is replaced when it changes, so the rows of a large group are worked out only then.
 * @type {WeakMap<Unit, HTMLElement>}
 */
const built = new WeakMap();

/** @param {Unit} unit */
export function membersTable(unit) {
  const table = built.get(unit) ?? build(unit);
  built.set(unit, table);
  return table.cloneNode(true);
}

/** @param {Unit} unit */
function build(unit) {
  const alerts = byUser(unit.alerts.flatMap((alert) => alert.recipients));
  const legs = byUser(unit.call?.legs ?? []);
  const bearers = byUser(unit.bearers.filter((bearer) => !bearer.closing));
  const rows = unit.members.map((member) => {
    const { user } = member;
    const cells = [told(unit, member, alerts.get(user) ?? []), joined(unit, member, legs.get(user) ?? []), raised(member, bearers.get(user) ?? [])];
    return { member, cells, trouble: cells.filter(([tone]) => tone === "bad").length };
  });
  const count = (/** @type {number} */ column) => rows.filter((row) => row.cells[column]?.[0] === "good").length;
  rows.sort((a, b) => b.trouble - a.trouble || Number(b.member.affiliated) - Number(a.member.affiliated));
  return h("section", { "data-key": "members" },
    h("div", { class: "scroll", tabindex: "0", role: "region", "aria-label": "Members" },
      h("table", { id: "members" },
        h("thead", {}, h("tr", {},
          h("th", { scope: "col" }, `Members (${rows.length})`),
          ["Told", "Joined", "Bearer raised"].map((title, column) => h("th", { scope: "col" }, `${title} (${count(column)})`)),
        )),
        h("tbody", {}, rows.map(({ member, cells }) =>
          h("tr", { "data-key": member.user }, h("th", { scope: "row" }, named(member.user, member.name)), cells.map((cell) => h("td", {}, mark(...cell)))),
        )),
      ),
    ),
  );
}

/**
 * @template {{user: string}} T
 * @param {T[]} items
 */
function byUser(items) {
  /** @type {Map<string, T[]>} */
  const found = new Map();
  for (const item of items) found.set(item.user, [...(found.get(item.user) ?? []), item]);
  return found;
}

/**
 * The worst of how the state and each alert have come to the member.
 * @param {Unit} unit
 * @param {Member} member
 * @param {Recipient[]} alerts
 * @returns {Cell}
 */
function told(unit, member, alerts) {
  const all = [member.told, ...alerts.map((alert) => alert.told)];
  if (all.includes("unsent")) return ["bad", "Not told: no SIP link"];
  if (all.includes("pending")) return ["bad", "Not yet"];
  if (all.includes("unconfirmed")) return ["wait", "Sent by multicast"];
  if (all.includes("delivered")) return ["good", "Told"];
  if (unit.initiators.includes(member.user) || unit.alerts.some((alert) => alert.user === member.user)) return ["good", "Declared it"];
  return ["none", member.affiliated ? "No" : "Not affiliated"];
}

/**
 * @param {Unit} unit
 * @param {Member} member
 * @param {Leg[]} legs
 * @returns {Cell}
 */
function joined(unit, member, legs) {
  if (member.joined) return ["good", unit.call?.floor.holder === member.user ? "Has the floor" : "Joined"];
  return legs.some((leg) => leg.phase !== "ending") ? ["wait", "Connecting"] : ["none", "No"];
}

/**
 * @param {Member} member
 * @param {Bearer[]} bearers
 * @returns {Cell}
 */
function raised(member, bearers) {
  const error = bearers.find((bearer) => bearer.error)?.error;
  if (error) return ["bad", `Failed: ${plain(error)}`];
  if (member.raised) return ["good", "Raised"];
  if (bearers.some((bearer) => !bearer.converged)) return ["wait", "Asked for"];
  return ["none", bearers.length > 0 ? "Normal" : "No bearer"];
}
