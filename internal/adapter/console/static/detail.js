// The selected incident or call: who raised it, where they are, who knows, and what has happened.

import { acknowledgeButton } from "./alarm.js";
import { byID, h, update } from "./dom.js";
import { membersTable } from "./members.js";
import { incidentTimeline } from "./timeline.js";
import { where } from "./where.js";
import { clock, duration, endingOf, forPeople, kindOf, mark, named, namesIn, place, placeOf, plain, sentence, standing, subjectOf, titleOf } from "./words.js";

/**
 * @import { Child } from "./dom.js"
 * @import { Model } from "./model.js"
 * @import { RecordReader } from "./record.js"
 * @import { CallTimeline } from "./timeline.js"
 * @typedef {{model: Model, unit?: Unit, incident?: Incident, record?: IncidentRecord, names: Map<string, string>, now: number}} View
 */

/** A mass incident has more users and alerts than a page can show. */
const maxListed = 50;

/**
 * @param {Model} model
 * @param {RecordReader} reader
 * @param {CallTimeline} calls
 */
export function showDetail(model, reader, calls) {
  const [unit, id, { record }] = [model.selectedUnit(), model.selectedIncident() ?? "", reader];
  const incident = unit?.incident ?? model.refusals.get(id) ?? record ?? model.missing.get(id)?.incident;
  const names = namesIn(unit, incident);
  for (const [user, name] of Object.entries(record?.names ?? {})) names.set(user, plain(name));
  /** @type {View} */
  const view = { model, unit, incident, record, names, now: model.now() };
  const track = record?.track.filter(({ user }) => user === reader.user) ?? [];
  update(byID("detail", HTMLElement), [
    h("button", { class: "back", "data-key": "back", "data-open": "" }, "← All incidents"),
    !unit && !incident && reader.fault && h("p", { class: "warning" }, forPeople(reader.fault)),
    (unit ?? incident) && h("article", { class: look(view).kind, "data-key": model.selected },
      heading(view),
      warnings(view, reader.absent),
      facts(view),
      where({ track, name: names.get(reader.user) ?? reader.user, nearest: reader.nearest, mapURL: model.tick?.map_url, live: Boolean(unit) }, view.now),
      unit && unit.alerts.length > 0 && alerts(view, unit),
      incident?.kind !== "refused" && membersTable(unit, record, view.now),
      incident ? incidentTimeline(record, reader.fault, names, view.now) : calls.view(names, view.now),
      record && exports(record.id),
    ),
  ]);
}

/** @param {View} view */
function look({ unit, incident }) {
  if (unit) return standing(unit);
  if (!incident || incident.kind === "refused") return incident ? kindOf(incident) : { kind: "normal", sign: "", name: "" };
  const seen = incident.ending && incident.ending !== "unknown";
  return { kind: seen ? "normal" : "forgotten", sign: "", name: `${kindOf(incident).name}${seen ? " ended" : ": end not seen"}` };
}

/** @param {View} view */
function heading(view) {
  const { model, unit, incident } = view;
  const { sign, name } = look(view);
  const waiting = model.unacknowledged().find(({ id }) => id === incident?.id);
  const [id, title] = unit ? [!unit.users && unit.id, titleOf(unit)] : [!incident?.pair && incident?.group, incident && subjectOf(incident)];
  return h("div", { class: "heading" },
    h("h2", {}, h("span", { class: "label" }, sign + name), " ", id ? named(id, title) : h("bdi", {}, title)),
    waiting && acknowledgeButton(model, waiting),
    unit && unit.state !== "normal" && cancelButton(model, unit.state, ""),
    model.caller?.role === "viewer" && (waiting ?? unit?.incident) &&
      h("p", { class: "quiet" }, "You are signed in as a viewer. Acknowledging and cancelling need a dispatcher's token."),
  );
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
 * @param {View} view
 * @param {boolean} absent
 */
function warnings({ unit, incident, record, names }, absent) {
  return [
    !unit && absent && "Mayday no longer knows of this incident, as after a restart without Redis. Nobody is known to have cancelled it.",
    incident?.kind !== "refused" && incident?.failure && `The call failed. ${forPeople(incident.failure.message, (user) => names.get(user))}`,
    unit?.restored && "This was restored from a backup of the store, and may have been cancelled since. Check with the caller.",
    incident?.late && "This record began after the incident did, so earlier times are not known.",
    record && record.omitted > 0 && `${record.omitted} facts were past the limits of a record, and are left out.`,
  ].map((text) => text && h("p", { class: "warning" }, text));
}

/**
 * @param {string} term
 * @param {Child[]} value
 */
function fact(term, ...value) {
  return h("div", { "data-key": term }, h("dt", {}, term), h("dd", {}, value));
}

/** @param {View} view */
function facts(view) {
  const { unit, incident, names, now } = view;
  const people = (/** @type {string[]} */ users) => [
    ...users.slice(0, 5).map((user) => h("div", {}, named(user, names.get(user)))), users.length > 5 && `and ${users.length - 5} more`,
  ];
  const since = incident?.started ?? unit?.since;
  const { call, mbms, limit_at: limit } = unit ?? {};
  return h("dl", {},
    unit?.since ? fact(unit.state === "emergency" ? "Declared by" : "Peril declared by", ...people(unit.initiators))
      : incident && fact(incident.kind === "refused" ? "Asked for by" : "Raised by", ...people([...new Set(incident.raised.map(({ user }) => user))])),
    since && (unit ? fact("Since", `${clock(since, now)}, ${duration(now - Date.parse(since))} ago`) : fact("Began", clock(since, now))),
    since && fact("Location", place(unit ? placeOf(unit) : incident?.position)),
    incident && incidentFacts(view, incident),
    unit && fact("Floor", ...(call?.floor.holder ? people([call.floor.holder]) : [call ? "Nobody is talking" : "No call is running"]),
      call?.floor.state === "pending_revoke" && "Being revoked"),
    call && call.floor.queue.length > 0 && fact("Waiting to talk", ...people(call.floor.queue)),
    unit?.priority && fact("Priority", unit.priority),
    limit && fact("Ends by itself", `${clock(limit, now)}, in ${duration(Date.parse(limit) - now)}`),
    mbms && fact("MBMS bearer", mbms.error ? mark("bad", forPeople(mbms.error)) : mbms.wanted === mbms.confirmed ? mark("good", sentence(mbms.confirmed ?? "normal")) : mark("wait", "Changing")),
  );
}

/**
 * @param {View} view
 * @param {Incident} incident
 */
function incidentFacts({ record, names, now }, incident) {
  const { acknowledged, escalations, escalates_at: next, recording, started, ended } = incident;
  const escalated = escalations.length > 0 && `Escalated at ${escalations.map(({ time }) => clock(time, now)).join(", ")}`;
  return [
    ended && (incident.kind === "refused" ? fact("Why", h("bdi", {}, endingOf(incident)))
      : fact("Ended", `${clock(ended, now)}, after ${duration(Date.parse(ended) - Date.parse(started))}. `, h("bdi", {}, endingOf(incident)))),
    fact("Acknowledged", acknowledged ? mark("good", `${clock(acknowledged.time, now)} by ${names.get(acknowledged.by) ?? acknowledged.by}`) : mark("bad", "No")),
    (escalated || next) && fact("Escalation", escalated && h("div", {}, escalated), next && h("div", {}, `Next step in ${duration(Date.parse(next) - now)}`)),
    recording && fact("Recording",
      recording.error ? mark("bad", forPeople(recording.error)) : recording.file ? mark("good", "Recording now") : mark(ended ? "none" : "wait", ended ? "Over" : "Waits for a call"),
      ...(record?.recordings ?? []).map((file) => h("div", {}, h("small", {}, plain(file))))),
  ];
}

/**
 * @param {View} view
 * @param {Unit} unit
 */
function alerts(view, unit) {
  const hidden = unit.alerts.length - maxListed;
  return h("section", { "data-key": "alerts" },
    h("h3", {}, "Alerts, newest first"),
    unit.alerts.slice(-maxListed).reverse().map((alert) => alertRow(view, alert)),
    hidden > 0 && h("p", { class: "quiet" }, `${hidden} older ones are in the export.`),
  );
}

/**
 * @param {View} view
 * @param {Alert} alert
 */
function alertRow({ model, record, now }, alert) {
  const { delivered: told, pending, unconfirmed, unsent } = alert.told;
  const all = told + pending + unconfirmed + unsent;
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
    alert.location && record?.track.some(({ user }) => user !== alert.user) &&
      h("button", { class: "locate", "data-key": "locate", "data-do": "locate", "data-user": alert.user }, "Show where"),
    cancelButton(model, "alert", alert.user),
  );
}

/** @param {string} id */
function exports(id) {
  return h("div", { class: "exports", "data-key": "exports" },
    h("a", { href: `#incidents/${id}` }, `Incident ${id}`),
    Object.entries({ html: "Page to print", csv: "CSV", json: "JSON" }).map(([format, label]) =>
      h("button", { "data-key": format, "data-do": "export", "data-incident": id, "data-format": format }, label)),
  );
}
