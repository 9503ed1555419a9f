// The record of the selected incident, fetched again as it grows.

import { incident, nearest, Refusal } from "./api.js";

/** Members move without any event, so a standing incident is read at least so often. */
const refreshPeriod = 5000;

export class RecordReader {
  /** @type {IncidentRecord | undefined} */
  record;
  /** @type {Nearest | undefined} */
  nearest;
  /** Whose position is shown. */
  user = "";
  fault = "";
  /** Whether the server has said that it has no such record. */
  absent = false;
  #id = "";
  #chosen = "";
  #due = false;
  #loading = false;
  #times = { read: 0, next: 0 };
  #changed;

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /** @param {Round} round */
  apply({ first, gap, units, records, incidents }) {
    const group = this.record?.group;
    this.#due ||= first || gap || incidents.some(({ id }) => id === this.#id) || !this.record?.ended &&
      (units.some(({ id }) => id === group) || records.some(({ unit }) => unit === group) || performance.now() - this.#times.read > refreshPeriod);
  }

  /** @param {string} user */
  locate(user) {
    [this.#chosen, this.#due, this.#times.next] = [user, true, 0];
  }

  /** @param {string} id */
  follow(id) {
    if (id !== this.#id) {
      [this.#id, this.record, this.nearest, this.fault, this.absent] = [id, undefined, undefined, "", false];
      this.locate("");
    }
    if (id && this.#due && !this.#loading && performance.now() >= this.#times.next) void this.#load(id);
  }

  /** @param {string} id */
  async #load(id) {
    [this.#due, this.#loading] = [false, true];
    const began = performance.now();
    try {
      const record = await incident(id);
      const user = this.#chosen || (record.position?.user ?? "");
      const near = user && !record.ended ? await nearest(id, user).catch(() => undefined) : undefined;
      if (id === this.#id) [this.record, this.user, this.nearest, this.fault, this.absent] = [record, user, near, "", false];
    } catch (error) {
      if (id === this.#id) {
        this.absent = error instanceof Refusal && error.status === 404;
        [this.fault, this.#due] = [error instanceof Refusal ? error.message : "No answer came.", !this.absent];
      }
    }
    // The record of a mass incident is large, so reading it takes at most a quarter of the time.
    const now = performance.now();
    if (id === this.#id) this.#times = { read: now, next: now + Math.max(this.fault ? 1000 : 200, Math.min(10_000, 3 * (now - began))) };
    this.#loading = false;
    this.#changed();
  }
}
