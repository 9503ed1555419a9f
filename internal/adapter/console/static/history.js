// The incidents that are over, as the server has them on record.

import { incident, incidents, Refusal } from "./api.js";
import { pastCard } from "./board.js";
import { byID, h, update } from "./dom.js";
import { refusalSpan } from "./model.js";
import { forPeople } from "./words.js";

/** @import { Model } from "./model.js" */

const pageSize = 20;

export class History {
  #words = byID("search-words", HTMLInputElement);
  #day = byID("search-day", HTMLInputElement);
  #model;
  #changed;
  /** @type {Incident[]} */
  #found = [];
  #wanted = pageSize;
  #more = false;
  #fault = "";
  #due = true;
  #loading = false;
  /** Whether the refusals of before this connection have to be fetched. */
  #refusalsDue = true;

  /**
   * @param {Model} model
   * @param {() => void} changed
   */
  constructor(model, changed) {
    this.#model = model;
    this.#changed = changed;
    const form = byID("search", HTMLFormElement);
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", () => this.#want(pageSize));
  }

  /** @param {Round} round */
  apply(round) {
    this.#refusalsDue ||= round.first || round.gap;
    this.#due ||= round.first || round.gap || round.incidents.some(({ ended }) => ended);
    void this.#load();
  }

  showMore() {
    this.#want(this.#wanted + 5 * pageSize);
  }

  newest() {
    return this.#found[0];
  }

  /** @param {number} count */
  #want(count) {
    [this.#wanted, this.#due] = [count, true];
    void this.#load();
  }

  /** One search runs at a time. After a failure, the next round tries again. */
  async #load() {
    if (this.#loading) return;
    this.#loading = true;
    try {
      await this.#settleMissing();
      await this.#loadRefusals();
      while (this.#due) {
        this.#due = false;
        const page = await incidents(this.#query());
        [this.#found, this.#more, this.#fault] = [page.items.filter(({ ended }) => ended), Boolean(page.next), ""];
        if (!page.complete) throw new Error("Mayday cannot read all of its store.");
        this.#changed();
      }
    } catch (error) {
      [this.#due, this.#fault] = [true, error instanceof Error ? error.message : ""];
      this.#changed();
    } finally {
      this.#loading = false;
    }
  }

  #query() {
    /** @type {Record<string, string>} */
    const query = { limit: String(Math.min(10_000, this.#wanted + this.#model.units.size)), q: this.#words.value };
    const [from, to] = ["00:00:00", "23:59:59.999"].map((time) => new Date(`${this.#day.value}T${time}`).toJSON());
    return from && to ? { ...query, since: from, until: to } : query;
  }

  async #loadRefusals() {
    if (!this.#refusalsDue) return;
    const page = await incidents({ kind: "refused", since: `${refusalSpan}ms` });
    this.#model.learn(page.items);
    this.#refusalsDue = !page.complete;
  }

  /** Asks what became of each incident that left with no word of its end. */
  async #settleMissing() {
    for (const [id, missing] of this.#model.missing) {
      if (missing.forgotten) continue;
      try {
        this.#model.learn([await incident(id)]);
      } catch (error) {
        if (!(error instanceof Refusal && error.status === 404)) throw error;
        missing.forgotten = true;
        this.#changed();
      }
    }
  }

  show() {
    const waiting = new Set(this.#model.refused().map(({ id }) => id));
    const past = this.#found.filter(({ id }) => !waiting.has(id));
    const searching = this.#words.value !== "" || this.#day.value !== "";
    update(byID("history", HTMLElement), [
      this.#fault && h("p", { class: "warning" }, `The history may have gaps. ${forPeople(this.#fault)}`),
      ...past.map((found) => pastCard(this.#model, this.#model.refusals.get(found.id) ?? found, "normal")),
      past.length === 0 && !this.#fault && h("p", { class: "quiet" }, searching ? "No past incident matches." : "None on record."),
      this.#more && h("button", { "data-key": "more", "data-do": "more" }, "Show older"),
    ]);
  }
}
