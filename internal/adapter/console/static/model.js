// What the console knows, and how sure it is.

import { standing } from "./words.js";

/** The server sends a round at least once a second. */
const staleAfter = 5000;
/** A refused emergency sounds the alarm for so long, if nobody acknowledges it. */
export const refusalSpan = 3600_000;

export class Model {
  /** @type {Map<string, Unit>} */
  units = new Map();
  /**
   * The recent refusals, by ID.
   * @type {Map<string, Incident>}
   */
  refusals = new Map();
  /**
   * The incidents that left the stream with no word of their end, as last seen. One is
   * forgotten if the server has then said that it has no record of it.
   * @type {Map<string, {incident: Incident, forgotten: boolean}>}
   */
  missing = new Map();
  /** @type {Tick | undefined} */
  tick;
  /** @type {Caller | undefined} */
  caller;
  connected = false;
  /** The address of what the detail pane shows: incidents/ID, or units/ID for a call. */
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
    const raised = units.filter((unit) => {
      const known = new Set(dangers(this.units.get(unit.id)));
      return dangers(unit).some((danger) => !known.has(danger));
    });
    for (const unit of units) {
      this.#replace(unit.id, unit);
      this.#unheardOf.delete(unit.id);
    }
    if (round.first) this.#unheardOf = new Set([...this.units.keys()].filter((id) => !units.some((unit) => unit.id === id)));
    for (const id of round.gone) this.#unheardOf.add(id);
    // Only a server that sees everything can tell that an incident is over.
    for (const id of tick.complete ? this.#unheardOf : []) {
      this.#replace(id, undefined);
      this.#unheardOf.delete(id);
    }
    this.tick = tick;
    this.connected = true;
    this.#heard = { steady: performance.now(), wall: Date.now() };
    this.learn(round.incidents);
    return raised;
  }

  /**
   * @param {string} id
   * @param {Unit | undefined} unit
   */
  #replace(id, unit) {
    const incident = this.units.get(id)?.incident;
    if (incident) this.missing.set(incident.id, { incident, forgotten: false });
    if (unit?.incident) this.missing.delete(unit.incident.id);
    if (unit) this.units.set(id, unit);
    else this.units.delete(id);
  }

  /** @param {Incident[]} incidents */
  learn(incidents) {
    for (const incident of incidents) {
      if (incident.ended) this.missing.delete(incident.id);
      if (incident.kind === "refused" && incident.sequence >= (this.refusals.get(incident.id)?.sequence ?? 0)) this.refusals.set(incident.id, incident);
    }
    for (const [id, { started }] of this.refusals) {
      if (this.now() - Date.parse(started) > refusalSpan) this.refusals.delete(id);
    }
  }

  /** The unit whose incident or call is selected, while that lasts. */
  selectedUnit() {
    return [...this.units.values()].find((unit) => addressOf(unit) === this.selected || `units/${unit.id}` === this.selected);
  }

  /** The ID of the selected incident, which may have ended. */
  selectedIncident() {
    return this.selectedUnit()?.incident?.id ?? /^incidents\/(.+)/.exec(this.selected)?.[1];
  }

  /** Gravest first, and then newest. */
  sorted() {
    const began = (/** @type {Unit} */ unit) => Date.parse(standing(unit).since ?? "") || 0;
    return [...this.units.values()].sort((a, b) => standing(b).rank - standing(a).rank || began(b) - began(a));
  }

  /** The refusals that nobody has acknowledged, newest first. */
  refused() {
    return [...this.refusals.values()].filter((incident) => !incident.acknowledged).sort((a, b) => Date.parse(b.started) - Date.parse(a.started));
  }

  /** What sounds the alarm. */
  unacknowledged() {
    return [...this.sorted().flatMap(({ incident }) => (incident && !incident.acknowledged ? [incident] : [])), ...this.refused()];
  }

  forgotten() {
    return [...this.missing.values()].flatMap(({ incident, forgotten }) => (forgotten ? [incident] : []));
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

/** @param {Unit} unit */
export function addressOf(unit) {
  return unit.incident ? `incidents/${unit.incident.id}` : `units/${unit.id}`;
}

/**
 * Names each thing that stands in a unit.
 * @param {Unit | undefined} unit
 */
export function dangers(unit) {
  if (!unit) return [];
  return [...unit.initiators.map((user) => `${unit.state} ${user} ${unit.since}`), ...unit.alerts.map((a) => `alert ${a.user} ${a.since}`), `raises ${unit.incident?.raises ?? 0}`]
    .filter((danger) => danger !== "raises 0");
}
