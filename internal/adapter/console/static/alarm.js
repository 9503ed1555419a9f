// The sign and the sound for what nobody has acknowledged, and the acknowledgement.

import { acknowledge, Refusal, typedID } from "./api.js";
import { byID, h, update } from "./dom.js";
import { Siren } from "./siren.js";
import { called, duration, forPeople, kindOf, kinds, namesIn, subjectOf } from "./words.js";

/** @import { Model } from "./model.js" */

export class Alarm {
  #dialog = byID("identify", HTMLDialogElement);
  #as = byID("identify-as", HTMLInputElement);
  #model;
  #siren;
  #done;
  /**
   * What a viewer, who cannot acknowledge, has silenced in this tab.
   * @type {Set<string>}
   */
  #silenced = new Set();

  /**
   * @param {Model} model
   * @param {() => void} changed
   * @param {(outcome: string) => void} done
   */
  constructor(model, changed, done) {
    this.#model = model;
    this.#done = done;
    this.#siren = new Siren(changed);
    byID("identify-close", HTMLElement).addEventListener("click", () => this.#dialog.close());
  }

  show() {
    const model = this.#model;
    const waiting = model.unacknowledged();
    const sounding = waiting.some((incident) => !this.#silenced.has(version(incident)));
    const [first] = waiting;
    const [forgotten] = model.forgotten();
    this.#siren.sound(sounding);
    update(byID("alarm", HTMLElement), [
      first && h("div", { class: `sign ${kindOf(first).kind}`, "data-key": first.id },
        h("p", {}, h("b", {}, "NOT ACKNOWLEDGED"), " ", h("bdi", {}, headline(first)), ", ",
          h("span", { class: "age" }, `${duration(model.now() - Date.parse(first.raised.at(-1)?.time ?? first.started))} ago`),
          waiting.length > 1 && h("b", {}, `, and ${waiting.length - 1} more`)),
        h("button", { "data-key": "show", "data-open": `incidents/${first.id}` }, "Show"),
        acknowledgeButton(model, first),
        model.caller?.role === "viewer" && sounding && h("button", { "data-key": "silence", "data-do": "silence" }, "Silence here"),
      ),
      forgotten && h("div", { class: "sign forgotten", "data-key": `forgotten ${forgotten.id}` },
        h("p", {}, h("b", {}, "FORGOTTEN, NOT ENDED "), h("bdi", {}, headline(forgotten)), ". Mayday has lost it. Check with the caller."),
        h("button", { "data-do": "dismiss", "data-incident": forgotten.id }, "Dismiss"),
      ),
    ]);
    update(byID("sound", HTMLElement), [
      this.#siren.blocked() && h("p", { class: "warning" }, "The browser has blocked sound, so no alarm will be heard. ", h("button", {}, "Allow sound")),
    ]);
  }

  silence() {
    this.#silenced = new Set(this.#model.unacknowledged().map(version));
  }

  /**
   * Acknowledges as many raises as the button showed.
   * @param {string} id
   * @param {number} raises
   */
  async acknowledge(id, raises) {
    const incident = this.#model.unacknowledged().find((waiting) => waiting.id === id);
    if (!incident) return;
    const signedIn = Boolean(this.#model.caller?.user);
    const names = namesIn(this.#model.units.get(incident.group), incident);
    const words = (/** @type {string} */ text) => forPeople(text, (user) => names.get(user));
    const send = async (/** @type {string | undefined} */ as) => {
      try {
        const outcome = await acknowledge(id, { as, raises });
        if (as) typedID.set(as);
        this.#dialog.close();
        this.#done(`${subjectOf(incident)}: ${words(outcome.message)}`);
      } catch (error) {
        const reason = `Not acknowledged. ${error instanceof Refusal ? words(error.message) : "No answer came."}`;
        if (!signedIn && error instanceof Refusal && (error.status === 400 || error.status === 403)) {
          this.#identify(reason, send);
        } else {
          this.#dialog.close();
          this.#done(reason);
        }
      }
    };
    if (signedIn) await send(undefined);
    else if (typedID.get()) await send(typedID.get());
    else this.#identify("", send);
  }

  /**
   * @param {string} reason
   * @param {(as: string) => Promise<void>} send
   */
  #identify(reason, send) {
    byID("identify-error", HTMLElement).textContent = reason;
    this.#as.value ||= typedID.get();
    byID("identify-form", HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      void send(this.#as.value.trim());
    };
    if (!this.#dialog.open) this.#dialog.showModal();
  }
}

/** @param {Incident} incident */
function version(incident) {
  return `${incident.id} ${incident.raises}`;
}

/**
 * Names the latest raise, which is the one that needs the acknowledgement.
 * @param {Incident} incident
 */
export function headline(incident) {
  const latest = incident.raised.at(-1);
  const kind = kindOf(incident);
  const further = latest && incident.kind !== "refused" && latest.what !== incident.kind && latest.user !== incident.raised[0]?.user;
  return `${kind.sign}${kind.name}, ${subjectOf(incident)}${latest ? `: ${further ? `${kinds[latest.what].name.toLowerCase()} from ` : ""}${called(latest)}` : ""}`;
}

/**
 * @param {Model} model
 * @param {Incident} incident
 */
export function acknowledgeButton(model, incident) {
  const attributes = { class: "primary", "data-key": "acknowledge", "data-do": "acknowledge", "data-incident": incident.id, "data-raises": String(incident.raises) };
  return model.caller?.role === "dispatcher" && h("button", attributes, "Acknowledge");
}
