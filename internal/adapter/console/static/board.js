// The list of incidents and calls.

import { byID, h, update } from "./dom.js";
import { clock, duration, mark, nameOf, place, standing, titleOf } from "./words.js";

/** @import { Model } from "./model.js" */

/** @param {Model} model */
export function showBoard(model) {
  const { tick } = model;
  if (!tick) return;
  const units = model.sorted();
  const incidents = units.filter((unit) => standing(unit).rank > 0);
  const calls = units.filter((unit) => standing(unit).rank === 0 && unit.call);
  const ended = [...model.ended.values()].reverse();
  const sure = tick.complete && !model.stale();
  update(byID("board", HTMLElement), [
    section("Incidents", incidents.map((unit) => card(model, unit)), incidents.length === 0 && (sure ? "No emergency, peril or alert." : "None known.")),
    section("Other calls", calls.map((unit) => card(model, unit)), tick.omitted > 0 ? `${tick.omitted} more are not shown.` : calls.length === 0 && "None."),
    ended.length > 0 && section("Ended", ended.map(({ unit, at }) => endedCard(model, unit, at)), false),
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
 * @param {Unit} unit
 * @param {string} kind
 */
function cardAttributes(model, unit, kind) {
  return { class: `card ${kind}`, "data-key": unit.id, "data-unit": unit.id, "aria-current": unit.id === model.selected && "true" };
}

/**
 * @param {Model} model
 * @param {Unit} unit
 */
function card(model, unit) {
  const { kind, sign, name, rank, since, by } = standing(unit);
  const holder = unit.call?.floor.holder;
  const also = [kind === "alert" && unit.state !== "normal" && "imminent peril", kind === "emergency" && unit.alerts.length > 0 && "alert"].find(Boolean);
  return h("button", cardAttributes(model, unit, kind),
    h("span", { class: "line" }, h("b", { class: "label" }, sign + name, also && ` + ${also}`), since && h("span", { class: "age" }, duration(model.now() - Date.parse(since)))),
    h("bdi", { class: "title" }, titleOf(unit)),
    rank > 0 && h("bdi", {}, by.map((user) => nameOf(unit, user)).join(", ")),
    rank > 0 && h("span", {}, place(unit.location ?? unit.alerts.find((alert) => alert.user === by[0])?.location)),
    holder && h("span", {}, "Floor: ", h("bdi", {}, nameOf(unit, holder))),
    rank > 0 && troubles(unit),
  );
}

/** @param {Unit} unit */
function troubles(unit) {
  const recipients = [...unit.members, ...unit.alerts.flatMap((alert) => alert.recipients)];
  const untold = new Set(recipients.filter(({ told }) => told === "pending" || told === "unsent").map(({ user }) => user)).size;
  const failed = unit.bearers.filter((bearer) => bearer.error && !bearer.closing).length + (unit.mbms?.error ? 1 : 0);
  return [
    unit.alerts.some((alert) => alert.contact_lost) && mark("bad", "Contact lost"),
    untold > 0 && mark("bad", `${untold} not told`),
    failed > 0 && mark("bad", `${failed} ${failed === 1 ? "bearer" : "bearers"} failed`),
  ];
}

/**
 * @param {Model} model
 * @param {Unit} unit
 * @param {string} at
 */
function endedCard(model, unit, at) {
  return h("button", cardAttributes(model, unit, "normal"),
    h("span", { class: "line" }, h("b", { class: "label" }, `${standing(unit).name} ended`), h("span", {}, `by ${clock(at, model.now())}`)),
    h("bdi", { class: "title" }, titleOf(unit)),
  );
}

/**
 * Selects by click, and moves through the cards by the arrow keys.
 * @param {(id: string) => void} select
 */
export function watchBoard(select) {
  const board = byID("board", HTMLElement);
  board.addEventListener("click", ({ target }) => {
    const id = target instanceof Element && target.closest(".card")?.getAttribute("data-unit");
    if (id) select(id);
  });
  board.addEventListener("keydown", (event) => {
    const cards = [...board.querySelectorAll("button")];
    const at = cards.findIndex((card) => card === document.activeElement);
    const next = cards[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: cards.length - 1 }[event.key] ?? -1];
    if (!next) return;
    event.preventDefault();
    next.focus();
    next.click();
  });
}
