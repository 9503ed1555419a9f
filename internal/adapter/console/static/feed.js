// Reading the event stream. EventSource cannot send a token, and does not notice silence.

import { send } from "./api.js";

/** A connection that is silent for so long is given up. */
const silenceLimit = 10_000;

/**
 * Passes on each round of one connection, and ends or fails when that does.
 * @param {(round: Round) => void} onRound
 */
export async function follow(onRound) {
  const connection = new AbortController();
  const watch = () => setTimeout(() => connection.abort(), silenceLimit);
  let watchdog = watch();
  try {
    const { body } = await send("v1/events", connection.signal);
    if (!body) return;
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    const take = collector(onRound);
    for (let rest = ""; ; ) {
      const { value, done } = await reader.read();
      if (done) return;
      clearTimeout(watchdog);
      watchdog = watch();
      const events = (rest + value).split("\n\n");
      rest = events.pop() ?? "";
      events.forEach(take);
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}

/** @param {(round: Round) => void} onRound */
function collector(onRound) {
  /** @type {(first: boolean) => Omit<Round, "tick">} */
  const begin = (first) => ({ first, units: [], gone: [], records: [], incidents: [], gap: false });
  let round = begin(true);
  return (/** @type {string} */ event) => {
    const [, name, data = "null"] = /^event: (\w+)\ndata: ([^\n]*)/.exec(event) ?? [];
    if (name === "unit") round.units.push(JSON.parse(data));
    if (name === "gone") round.gone.push(JSON.parse(data).id);
    if (name === "record") round.records.push(JSON.parse(data));
    if (name === "incident") round.incidents.push(JSON.parse(data).incident);
    if (name === "gap") round.gap = true;
    if (name === "tick") {
      onRound({ ...round, tick: JSON.parse(data) });
      round = begin(false);
    }
  };
}
