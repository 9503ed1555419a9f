// The header: links, problems, and whether the page can be believed.

import { hasToken, typedID } from "./api.js";
import { byID, h, update } from "./dom.js";
import { clock, duration, forPeople, linkNames, mark, standing } from "./words.js";

/** @import { Model } from "./model.js" */

/** @param {Model} model */
export function showHealth(model) {
  const { tick, caller } = model;
  const stale = model.stale();
  const incidents = model.sorted().filter((unit) => standing(unit).rank > 0).length;
  document.title = `${stale ? "NOT LIVE · " : ""}${model.unacknowledged().length > 0 ? "ALARM · " : ""}${incidents > 0 ? `(${incidents}) ` : ""}Mayday`;
  document.body.classList.toggle("stale", stale);

  update(byID("caller", HTMLElement), [
    caller && h("bdi", {}, caller.role === "viewer" ? "Viewer" : (caller.user ?? (typedID.get() || "No sign-in"))),
    caller && (hasToken() || typedID.get()) && h("button", { "data-do": "sign-out" }, "Sign out"),
  ]);
  update(byID("feed", HTMLElement), [
    tick && !stale ? mark("good", `Live ${clock(tick.status.time, model.now())}`) : mark("bad", tick ? `No data for ${duration(model.silence())}` : "Not connected"),
  ]);
  update(byID("stale", HTMLElement), [doubt(model)]);
  if (!tick) return;

  const { store, links, problems } = tick.status;
  update(byID("links", HTMLElement), [
    link("Store", store.state, stale),
    ...Object.entries(linkNames).filter(([key]) => key !== "n5" || (links[key]?.state ?? "off") !== "off").map(([key, name]) => link(name, links[key]?.state ?? "off", stale)),
  ]);
  update(byID("problems", HTMLElement), [
    ...problems.map((problem) => h("li", { class: "warning" }, h("b", {}, "Problem: "), forPeople(problem))),
    !store.durable && h("li", { class: "note" }, "The store is embedded: a restart of Mayday forgets every emergency."),
  ]);
}

/**
 * The text does not change with time, or a screen reader would say it again each second.
 * @param {Model} model
 */
function doubt(model) {
  const { tick } = model;
  const banner = (/** @type {string} */ head, /** @type {string} */ text) => h("p", {}, h("b", {}, head), text);
  if (!tick) return undefined;
  if (model.stale()) {
    return banner("NOT LIVE. ", `This page shows how things stood at ${clock(tick.status.time, model.now())}, and misses any emergency since. Reconnecting.`);
  }
  return !tick.complete && banner("INCOMPLETE. ", "Mayday cannot read all of its store. An incident may be missing here, or may have ended.");
}

/**
 * @param {string} name
 * @param {LinkState} state
 * @param {boolean} stale
 */
function link(name, state, stale) {
  const tone = /** @type {const} */ ({ up: "good", down: "bad", off: "none" })[state];
  return h("li", {}, stale ? mark("none", `${name} unknown`) : mark(tone, `${name} ${state}`));
}
