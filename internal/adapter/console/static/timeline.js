// The decisions and events of the selected incident.

import { audit } from "./api.js";
import { h } from "./dom.js";
import { clock, mark, plain, sentence } from "./words.js";

const maxRecords = 200;
/** What led up to an incident is part of it. */
const lead = 5 * 60_000;

export class Timeline {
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

  /** @param {number} now */
  view(now) {
    return h("section", { "data-key": "timeline" },
      h("h3", {}, "Timeline, newest first"),
      this.#fault && h("p", { class: "warning" }, `The timeline may have gaps. ${plain(this.#fault)}`),
      h("ol", { id: "timeline" }, this.#records.toReversed().map((record) =>
        h("li", { "data-key": record.id },
          h("time", { datetime: record.time }, clock(record.time, now)),
          h("b", {}, headline(record)),
          h("bdi", {}, plain(record.message), record.decision?.fallback && " A site rule failed, so the built-in policy decided."),
          record.kind !== "event" && h("code", { title: "Decision ID" }, record.id),
        ),
      )),
      this.#more && h("p", { class: "quiet" }, "Older records are left out; mayday audit lists them."),
    );
  }
}

/** @param {AuditRecord} record */
function headline({ kind, code, input, decision, floor_decision: floor }) {
  if (input && decision) return mark(decision.allow ? "good" : "bad", `${sentence(input.action)} ${decision.allow ? "allowed" : "refused"}`);
  if (floor) return `Floor: ${floor.result}`;
  if (kind === "preemption") return "Pre-emption";
  return kind === "refusal" ? mark("bad", `Refused: ${code.replaceAll("_", " ")}`) : sentence(code);
}
