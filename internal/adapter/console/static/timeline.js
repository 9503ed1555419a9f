// The decisions and events of the selected incident or call.

import { audit } from "./api.js";
import { h } from "./dom.js";
import { clock, duration, forPeople, mark, sentence } from "./words.js";

/** @import { Child } from "./dom.js" */

const maxRecords = 200;
/** What led up to a call is part of it. */
const lead = 5 * 60_000;

/** A call has no record of its own, so its timeline comes from the audit. */
export class CallTimeline {
  #id = "";
  /** @type {AuditRecord[]} */
  #records = [];
  #more = false;
  #fault = "";
  /** @type {"due" | "loading" | "loaded"} */
  #state = "due";
  /** Tells the answer to the latest search from those before it. */
  #search = 0;

  /**
   * Adds the stream's records, or notes that some were missed.
   * @param {Round} round
   */
  apply(round) {
    if (round.first || round.gap) this.#state = "due";
    this.#merge(this.#records, round.records.filter((record) => record.unit === this.#id));
  }

  /**
   * Turns to a unit, and searches the audit unless all of its records are known.
   * @param {Unit} unit
   */
  async follow(unit) {
    if (unit.id !== this.#id) [this.#id, this.#records, this.#more, this.#fault, this.#state] = [unit.id, [], false, "", "due"];
    if (this.#state !== "due") return;
    this.#state = "loading";
    const search = ++this.#search;
    const starts = [unit.since, unit.call?.started, ...unit.alerts.map((alert) => alert.since)].flatMap((time) => (time ? [Date.parse(time)] : []));
    const since = starts.length > 0 ? new Date(Math.min(...starts) - lead).toISOString() : "1h";
    const found = await audit({ group: unit.id, since, limit: String(maxRecords) }).catch((error) => String(error.message));
    if (search !== this.#search) return;
    if (typeof found === "string") {
      [this.#fault, this.#state] = [found, "due"];
      return;
    }
    [this.#fault, this.#more] = ["", found.more];
    if (this.#state === "loading") this.#state = "loaded";
    this.#merge(found.records, this.#records);
  }

  /**
   * @param {AuditRecord[]} older
   * @param {AuditRecord[]} newer
   */
  #merge(older, newer) {
    const all = [...new Map([...older, ...newer].map((record) => [record.id, record])).values()];
    this.#more ||= all.length > maxRecords;
    this.#records = all.sort((a, b) => Date.parse(a.time) - Date.parse(b.time)).slice(-maxRecords);
  }

  /**
   * @param {Map<string, string>} names
   * @param {number} now
   */
  view(names, now) {
    const lines = this.#records.map(({ id, time, kind, code, message, input, decision, floor_decision: floor }) => line({
      time, message, decision_id: id, code: input?.action ?? (floor ? `floor_${floor.result}` : code),
      kind: decision?.allow ? "allowed" : decision || kind === "refusal" ? "refused" : "event",
    }, names));
    return list(lines, this.#fault, this.#more && "Older records are left out; mayday audit lists them.", now);
  }
}

/** @typedef {{key: string, time: string, what: Child, text: string, decision?: string}} Line */

/**
 * An incident's decisions, events and talk bursts.
 * @param {IncidentRecord | undefined} record
 * @param {string} fault
 * @param {Map<string, string>} names
 * @param {number} now
 */
export function incidentTimeline(record, fault, names, now) {
  const { timeline = [], talk = [] } = record ?? {};
  const lines = [
    ...timeline.slice(-maxRecords).map((entry) => line(entry, names)),
    ...talk.slice(-maxRecords).map(({ user, started, ended }) => ({
      key: `${user} ${started}`, time: started, what: "Floor",
      text: `${names.get(user) ?? user} ${ended ? `had it for ${duration(Date.parse(ended) - Date.parse(started))}` : "has it"}.`,
    })),
  ].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  const gaps = fault || (record?.incomplete ? "A part of the record was lost, or cannot be read now." : "");
  return list(lines.slice(-maxRecords), gaps, timeline.length + talk.length > maxRecords && "Older lines are left out; the export has them.", now);
}

/**
 * @param {Entry} entry
 * @param {Map<string, string>} names
 * @returns {Line}
 */
function line({ time, kind, code, message, decision_id: id }, names) {
  const text = forPeople(message, (user) => names.get(user));
  if (kind === "event") return { key: `${id} ${code}`, time, what: sentence(code), text };
  return { key: `${id} ${code}`, time, what: mark(kind === "allowed" ? "good" : "bad", `${sentence(code)} ${kind}`), text, decision: id };
}

/**
 * @param {Line[]} lines
 * @param {string} fault
 * @param {string | false} note
 * @param {number} now
 */
function list(lines, fault, note, now) {
  return h("section", { "data-key": "timeline" },
    h("h3", {}, "Timeline, newest first"),
    fault && h("p", { class: "warning" }, `The timeline may have gaps. ${forPeople(fault)}`),
    h("ol", { id: "timeline" }, lines.toReversed().map(({ key, time, what, text, decision }) =>
      h("li", { "data-key": key },
        h("time", { datetime: time }, clock(time, now)), h("b", {}, what), h("bdi", {}, text), decision && h("code", { title: "Decision ID" }, decision)),
    )),
    note && h("p", { class: "quiet" }, note),
  );
}
