// The question that comes before every cancel.

import { cancel, Refusal, typedID } from "./api.js";
import { byID, h, update } from "./dom.js";
import { dangers } from "./model.js";
import { clock, forPeople, named, namesIn, person, titleOf } from "./words.js";

/** @import { Model } from "./model.js" */

export class Confirmation {
  #dialog = byID("confirm", HTMLDialogElement);
  #as = byID("confirm-as", HTMLInputElement);
  #go = byID("confirm-go", HTMLButtonElement);
  #keep = byID("confirm-keep", HTMLButtonElement);
  #error = byID("confirm-error", HTMLElement);
  #model;
  #done;
  /** @type {{unit: Unit, request: Cancel} | undefined} */
  #asked;
  #sending = false;
  /** Why the question cannot be answered now. */
  #hindrance = "";

  /**
   * @param {Model} model
   * @param {(outcome: string) => void} done
   */
  constructor(model, done) {
    this.#model = model;
    this.#done = done;
    this.#keep.addEventListener("click", () => this.#dialog.close());
    // Once it is sent, closing the question would not leave anything standing.
    this.#dialog.addEventListener("cancel", (event) => this.#sending && event.preventDefault());
    byID("confirm-form", HTMLFormElement).addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#send();
    });
  }

  /**
   * @param {Unit} unit
   * @param {Cancel["what"]} what
   * @param {string} user
   */
  ask(unit, what, user) {
    const since = user ? unit.alerts.find((alert) => alert.user === user)?.since : unit.since;
    const noun = what.replace("_", " ");
    const others = unit.alerts.length > 0 && !user;
    const users = user ? [user] : unit.initiators;
    this.#asked = { unit, request: { what, user: user || undefined, since } };
    update(byID("confirm-title", HTMLElement), [`Cancel this ${noun}?`]);
    update(byID("confirm-facts", HTMLElement), [
      h("p", {}, unit.users ? h("bdi", {}, titleOf(unit)) : named(unit.id, unit.name)),
      h("p", {}, `Standing since ${clock(since ?? "", this.#model.now())}, from:`),
      h("ul", {}, users.slice(0, 8).map((id) => h("li", {}, person(unit, id))), users.length > 8 && h("li", {}, `and ${users.length - 8} more`)),
      h("p", {}, "The members will be told that you cancelled it.", !user && " Their bearers go back to normal priority.", others && " Alerts stay until each is cancelled."),
    ]);
    this.#go.textContent = `Cancel the ${noun}`;
    this.#as.required = !this.#model.caller?.user;
    byID("confirm-who", HTMLElement).hidden = !this.#as.required;
    this.#as.value ||= typedID.get();
    this.#error.textContent = this.#hindrance = "";
    this.#go.disabled = false;
    this.#dialog.showModal();
    this.check();
  }

  /** Withdraws the question if its facts no longer hold, and holds it back while they cannot be known to. */
  check() {
    if (!this.#dialog.open || !this.#asked || this.#sending) return;
    const { unit } = this.#asked;
    const changed = dangers(this.#model.units.get(unit.id)).join() !== dangers(unit).join();
    const unsure = this.#model.stale() ? "The page is not live, so it cannot tell what you would cancel." : "";
    const hindrance = changed ? "This incident has changed since you chose to cancel. Close this and look again." : unsure;
    if (hindrance === this.#hindrance) return;
    this.#error.textContent = this.#hindrance = hindrance;
    this.#go.disabled = hindrance !== "";
    this.#keep.focus();
  }

  async #send() {
    if (!this.#asked || this.#sending) return;
    const { unit, request } = this.#asked;
    const names = namesIn(unit, unit.incident);
    this.#sending = this.#keep.disabled = true;
    try {
      const outcome = await cancel(unit, { ...request, as: this.#as.required ? this.#as.value : undefined });
      if (this.#as.required) typedID.set(this.#as.value);
      this.#dialog.close();
      this.#done(`${titleOf(unit)}, ${request.what.replace("_", " ")}: ${forPeople(outcome.message, (id) => names.get(id))}`);
    } catch (error) {
      const refused = error instanceof Refusal && error.status < 500;
      this.#error.textContent = `${refused ? "Not cancelled." : "The cancel was not confirmed."} ${error instanceof Refusal ? forPeople(error.message, (id) => names.get(id)) : "No answer came."}`;
      if (!this.#dialog.open) this.#done(this.#error.textContent);
    } finally {
      this.#sending = this.#keep.disabled = false;
    }
  }
}
