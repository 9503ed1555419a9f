// What the console knows, and how sure it is.

import { standing } from "./words.js";

/** The server sends a round each second. */
const staleAfter = 5000;
const maxEnded = 20;

export class Model {
  /** @type {Map<string, Unit>} */
  units = new Map();
  /**
   * The incidents that ended while this page was open, as last seen, oldest first.
   * @type {Map<string, {unit: Unit, at: string}>}
   */
  ended = new Map();
  /** @type {Tick | undefined} */
  tick;
  /** @type {Caller | undefined} */
  caller;
  connected = false;
  selected = "";
  #heard = { steady: 0, wall: 0 };
  /**
   * The units that the server no longer lists.
   * @type {Set<string>}
   */
  #unheardOf = new Set();

  /**
   * Takes in a round, and returns the units in which something new was raised.
   * @param {Round} round
   */
  apply(round) {
    const { units, tick } = round;
    const raised = units.filter((unit) => dangers(unit).some((danger) => !dangers(this.units.get(unit.id)).includes(danger)));
    for (const unit of units) {
      if (standing(unit).rank === 0) this.#end(unit.id, tick);
      else this.ended.delete(unit.id);
      this.units.set(unit.id, unit);
      this.#unheardOf.delete(unit.id);
    }
    if (round.first) this.#unheardOf = new Set([...this.units.keys()].filter((id) => !units.some((unit) => unit.id === id)));
    for (const id of round.gone) this.#unheardOf.add(id);
    // Only a server that sees everything can tell that an incident is over.
    for (const id of tick.complete ? this.#unheardOf : []) {
      this.#end(id, tick);
      this.units.delete(id);
      this.#unheardOf.delete(id);
    }
    this.tick = tick;
    this.connected = true;
    this.#heard = { steady: performance.now(), wall: Date.now() };
    // A new incident takes the detail pane from anything but another incident.
    const selected = this.units.get(this.selected);
    const idle = !selected || standing(selected).rank === 0;
    if (!this.unit(this.selected) || (raised.length > 0 && idle)) this.selected = this.sorted()[0]?.id ?? "";
    return raised;
  }

  /**
   * @param {string} id
   * @param {Tick} tick
   */
  #end(id, tick) {
    const unit = this.units.get(id);
    if (!unit || standing(unit).rank === 0) return;
    this.ended.set(id, { unit, at: tick.status.time });
    for (const old of [...this.ended.keys()].slice(0, -maxEnded)) this.ended.delete(old);
  }

  /** @param {string} id */
  unit(id) {
    return this.units.get(id) ?? this.ended.get(id)?.unit;
  }

  /** Gravest first, and then newest. */
  sorted() {
    const began = (/** @type {Unit} */ unit) => Date.parse(standing(unit).since ?? "") || 0;
    return [...this.units.values()].sort((a, b) => standing(b).rank - standing(a).rank || began(b) - began(a));
  }

  /** The time since the last round. The steady clock may stop while the computer sleeps, and the other may be set back. */
  silence() {
    return Math.max(performance.now() - this.#heard.steady, Date.now() - this.#heard.wall);
  }

  stale() {
    return !this.connected || this.silence() > staleAfter;
  }

  /** The server's time, so that a wrong clock here makes no age wrong. */
  now() {
    return this.tick ? Date.parse(this.tick.status.time) + this.silence() : Date.now();
  }
}

/**
 * Names each thing that stands in a unit.
 * @param {Unit | undefined} unit
 */
export function dangers(unit) {
  if (!unit) return [];
  return [...unit.initiators.map((user) => `${unit.state} ${user} ${unit.since}`), ...unit.alerts.map((a) => `alert ${a.user} ${a.since}`)];
}
