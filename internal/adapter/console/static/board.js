// The list of incidents and calls.

import { byID, h, update } from "./dom.js";
import { addressOf } from "./model.js";
import { called, clock, duration, endingOf, few, kindOf, mark, nameOf, place, placeOf, standing, subjectOf, titleOf } from "./words.js";

/** @import { Model } from "./model.js" */

/** @param {Model} model */
export function showBoard(model) {
  const { tick } = model;
  if (!tick) return;
  const units = model.sorted();
  const incidents = units.filter((unit) => standing(unit).rank > 0);
  const calls = units.filter((unit) => standing(unit).rank === 0 && unit.call);
  const refused = model.refused();
  const sure = tick.complete && !model.stale();
  update(byID("board", HTMLElement), [
    section("Incidents", incidents.map((unit) => card(model, unit)), incidents.length === 0 && (sure ? "No emergency, peril or alert." : "None known.")),
    refused.length > 0 && section("Refused", refused.map((incident) => pastCard(model, incident, "refused")), false),
    section("Other calls", calls.map((unit) => card(model, unit)), tick.omitted > 0 ? `${tick.omitted} more are not shown.` : calls.length === 0 && "None."),
  ]);
}

/**
 * @param {string} title
 * @param {HTMLElement[]} cards
 * @param {string | false} note
 */
function section(title, cards, note) {
  return h("section", { "data-key": title }, h("h2", {}, `${title} (${cards.length})`), cards, note && h("p", { class: "quiet" }, note));
}

/**
 * @param {Model} model
 * @param {string} address
 * @param {string} kind
 */
function cardAttributes(model, address, kind) {
  return { class: `card ${kind}`, "data-key": address, "data-open": address, "aria-current": address === model.selected && "true" };
}

/**
 * @param {Model} model
 * @param {Unit} unit
 */
function card(model, unit) {
  const { kind, sign, name, rank, since, by } = standing(unit);
  const { incident } = unit;
  const holder = unit.call?.floor.holder;
  const also = [kind === "alert" && unit.state !== "normal" && "imminent peril", kind === "emergency" && unit.alerts.length > 0 && "alert"].find(Boolean);
  const names = (/** @type {string[]} */ users) => few(users.map((user, i) => (i < 4 ? nameOf(unit, user) : user)));
  const declared = new Set(by);
  const further = unit.alerts.map((alert) => alert.user).filter((user) => !declared.has(user)).reverse();
  return h("button", cardAttributes(model, addressOf(unit), kind),
    h("span", { class: "line" }, h("b", { class: "label" }, sign + name, also && ` + ${also}`), since && h("span", { class: "age" }, duration(model.now() - Date.parse(since)))),
    h("bdi", { class: "title" }, titleOf(unit)),
    rank > 0 && h("bdi", {}, names(by)),
    further.length > 0 && h("b", {}, "◆ Alert from ", h("bdi", {}, names(further))),
    rank > 0 && h("span", {}, place(placeOf(unit))),
    holder && h("span", {}, "Floor: ", h("bdi", {}, nameOf(unit, holder))),
    incident && acknowledgement(incident),
    rank > 0 && troubles(unit),
  );
}

/** @param {Incident} incident */
function acknowledgement({ acknowledged, escalations }) {
  if (acknowledged) return mark("good", `Acknowledged by ${called({ user: acknowledged.by, name: acknowledged.name })}`);
  return mark("bad", escalations.length > 0 ? "Not acknowledged, escalated" : "Not acknowledged");
}

/** @param {Unit} unit */
function troubles(unit) {
  const waiting = unit.members.filter(({ told, alerts }) => told === "pending" || told === "unsent" || alerts?.pending || alerts?.unsent).length;
  const { notices, users, unreachable } = unit.backlog;
  const untold = Math.max(waiting, unreachable);
  const failed = unit.bearers.filter((bearer) => bearer.error && !bearer.closing).length + (unit.mbms?.error ? 1 : 0);
  return [
    unit.restored && mark("bad", "Restored from a backup: check it"),
    unit.incident?.failure && mark("bad", "The call failed"),
    unit.alerts.some((alert) => alert.contact_lost) && mark("bad", "Contact lost"),
    untold > 0 && mark("bad", `${untold} not told`),
    notices > users && mark("wait", `${notices} notices to send`),
    unit.members.some((member) => member.priority_ignored) && mark("bad", "Priority ignored"),
    failed > 0 && mark("bad", `${failed} ${failed === 1 ? "bearer" : "bearers"} failed`),
  ];
}

/**
 * The card of an incident that has ended, or was refused.
 * @param {Model} model
 * @param {Incident} incident
 * @param {string} kind
 */
export function pastCard(model, incident, kind) {
  const { sign, name } = kindOf(incident);
  return h("button", cardAttributes(model, `incidents/${incident.id}`, kind),
    h("span", { class: "line" }, h("b", { class: "label" }, sign + name), h("span", { class: "age" }, clock(incident.started, model.now()))),
    h("bdi", { class: "title" }, subjectOf(incident)),
    h("bdi", {}, few([...new Set(incident.raised.map(called))])),
    incident.ending === "unknown" ? mark("bad", endingOf(incident)) : h("bdi", { class: "quiet" }, endingOf(incident)),
    !incident.acknowledged && mark("bad", kind === "refused" ? "Not acknowledged" : "Never acknowledged"),
  );
}

/**
 * Moves through the cards by the arrow keys.
 * @param {(address: string) => void} select
 */
export function watchBoard(select) {
  const nav = document.querySelector("nav");
  nav?.addEventListener("keydown", (event) => {
    const cards = [...nav.querySelectorAll("button")].filter((button) => button.matches(".card"));
    const at = cards.findIndex((card) => card === document.activeElement);
    const next = at >= 0 && cards[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: cards.length - 1 }[event.key] ?? -1];
    if (!next) return;
    event.preventDefault();
    next.focus();
    select(next.dataset.open ?? "");
  });
}
