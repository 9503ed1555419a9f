// The selected incident: who raised it, the floor, and its alerts.

import { byID, h, update } from "./dom.js";
import { membersTable } from "./members.js";
import { clock, duration, mark, named, person, place, plain, sentence, standing, titleOf } from "./words.js";

/**
 * @import { Child } from "./dom.js"
 * @import { Model } from "./model.js"
 * @import { Timeline } from "./timeline.js"
 */

/**
 * @param {Model} model
 * @param {Timeline} timeline
 */
export function showDetail(model, timeline) {
  const live = model.units.get(model.selected);
  const unit = model.unit(model.selected);
  const { kind, sign, name } = live ? standing(live) : { kind: "normal", sign: "", name: "Ended" };
  update(byID("detail", HTMLElement), [
    unit && h("article", { class: kind, "data-key": unit.id },
      h("div", { class: "heading" },
        h("h2", {}, h("span", { class: "label" }, sign + name), " ", unit.users ? h("bdi", {}, titleOf(unit)) : named(unit.id, unit.name)),
        live && live.state !== "normal" && cancelButton(model, live.state, ""),
      ),
      live && facts(model, live),
      live && live.alerts.length > 0 && h("section", { "data-key": "alerts" }, h("h3", {}, "Alerts"), live.alerts.map((alert) => alertRow(model, alert))),
      live && membersTable(live),
      timeline.view(model.now()),
    ),
  ]);
}

/**
 * @param {Model} model
 * @param {Cancel["what"]} what
 * @param {string} user
 */
function cancelButton(model, what, user) {
  const attributes = { class: "danger", "data-key": what, "data-cancel": what, "data-user": user, "aria-label": user !== "" && `Cancel alert of ${user}` };
  return model.caller?.role === "dispatcher" && h("button", attributes, `Cancel ${what.replace("_", " ")}…`);
}

/**
 * @param {string} term
 * @param {Child[]} value
 */
function fact(term, ...value) {
  return h("div", { "data-key": term }, h("dt", {}, term), h("dd", {}, value));
}

/**
 * @param {Model} model
 * @param {Unit} unit
 */
function facts(model, unit) {
  const { since, limit_at: limit, call, mbms } = unit;
  const now = model.now();
  const people = (/** @type {string[]} */ users) => users.map((user) => h("div", {}, person(unit, user)));
  return h("dl", {},
    since && [
      fact(unit.state === "emergency" ? "Declared by" : "Peril declared by", ...people(unit.initiators)),
      fact("Since", `${clock(since, now)}, ${duration(now - Date.parse(since))} ago`),
      fact("Location", place(unit.location)),
    ],
    fact("Floor", ...(call?.floor.holder ? people([call.floor.holder]) : [call ? "Nobody is talking" : "No call is running"]),
      call?.floor.state === "pending_revoke" && "Being revoked"),
    call && call.floor.queue.length > 0 && fact("Waiting to talk", ...people(call.floor.queue)),
    unit.priority && fact("Priority", unit.priority),
    limit && fact("Ends by itself", `${clock(limit, now)}, in ${duration(Date.parse(limit) - now)}`),
    mbms && fact("MBMS bearer", mbms.error ? mark("bad", plain(mbms.error)) : mbms.wanted === mbms.confirmed ? mark("good", sentence(mbms.confirmed ?? "normal")) : mark("wait", "Changing")),
  );
}

/**
 * @param {Model} model
 * @param {Alert} alert
 */
function alertRow(model, alert) {
  const now = model.now();
  const all = alert.recipients.length;
  const told = alert.recipients.filter((recipient) => recipient.told === "delivered").length;
  const words = [plain(alert.organization ?? ""), `${clock(alert.since, now)}, ${duration(now - Date.parse(alert.since))} ago`, place(alert.location)];
  return h("div", { class: "standing", "data-key": alert.user },
    h("div", {},
      named(alert.user, alert.name),
      h("div", {}, words.filter(Boolean).flatMap((word, i) => [i > 0 && " · ", h("bdi", {}, word)])),
    ),
    h("div", { class: "marks" },
      alert.off_network && mark("wait", "Off-network: sender not verified"),
      alert.contact_lost && mark("bad", "Contact lost"),
      mark(all > 0 && told === all ? "good" : "bad", `${told} of ${all} told`),
    ),
    cancelButton(model, "alert", alert.user),
  );
}

/** @param {(what: Cancel["what"], user: string) => void} ask */
export function watchDetail(ask) {
  byID("detail", HTMLElement).addEventListener("click", ({ target }) => {
    const { cancel, user = "" } = target instanceof HTMLElement ? target.dataset : {};
    if (cancel === "emergency" || cancel === "imminent_peril" || cancel === "alert") ask(cancel, user);
  });
}
