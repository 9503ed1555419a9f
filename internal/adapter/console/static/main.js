// Connects the feed, the model, the address and the page.

import { Alarm, headline } from "./alarm.js";
import { caller, download, Refusal, signOut } from "./api.js";
import { showBoard, watchBoard } from "./board.js";
import { Confirmation } from "./confirm.js";
import { showDetail } from "./detail.js";
import { byID } from "./dom.js";
import { follow } from "./feed.js";
import { showHealth } from "./health.js";
import { History } from "./history.js";
import { signIn } from "./login.js";
import { addressOf, Model } from "./model.js";
import { RecordReader } from "./record.js";
import { CallTimeline } from "./timeline.js";
import { clock, forPeople, standing, titleOf } from "./words.js";

/** How long the outcome of a dispatcher's act is shown, unless something newer comes. */
const outcomeLife = 15_000;

const model = new Model();
const calls = new CallTimeline();
const reader = new RecordReader(show);
const past = new History(model, show);
const alarm = new Alarm(model, show, tell);
const confirmation = new Confirmation(model, tell);
let shown = 0;
let outcomeTimer = 0;

/** @param {string} outcome */
function tell(outcome) {
  byID("outcome", HTMLElement).textContent = outcome && `${clock(new Date(model.now()).toISOString(), model.now())} ${outcome}`;
  clearTimeout(outcomeTimer);
  outcomeTimer = setTimeout(() => byID("outcome", HTMLElement).replaceChildren(), outcomeLife);
}

function show() {
  const focused = document.activeElement;
  shown = performance.now();
  // A call that nobody chose gives way to the history, which arrives after it.
  if (!model.selected || model.selected.startsWith("units/") && (!location.hash || !model.selectedUnit())) model.selected = foremost();
  const unit = model.selectedUnit();
  if (unit) model.selected = addressOf(unit);
  if (model.connected) reader.follow(model.selectedIncident() ?? "");
  if (unit && !unit.incident && model.connected) void calls.follow(unit);
  showHealth(model);
  alarm.show();
  showBoard(model);
  past.show();
  showDetail(model, reader, calls);
  confirmation.check();
  if (focused instanceof HTMLElement && focused !== document.body && document.activeElement === document.body) {
    // It was moved or removed. The selected card is a safe place: no key there cancels anything.
    const refuge = focused.isConnected ? focused : document.querySelector(".card[aria-current]");
    if (refuge instanceof HTMLElement) refuge.focus({ preventScroll: true });
  }
}

/** What to show when nothing is chosen: the gravest that stands, or else the latest on record. */
function foremost() {
  const [unit] = model.sorted();
  const incident = model.refused()[0] ?? past.newest();
  return unit && (standing(unit).rank > 0 || !incident) ? addressOf(unit) : incident ? `incidents/${incident.id}` : "";
}

/** The address says what is chosen. On a narrow screen that then takes the place of the list. */
function readAddress() {
  const address = new URLSearchParams(`a=${location.hash.slice(1)}`).get("a") ?? "";
  document.body.classList.toggle("opened", address !== "");
  model.selected = address;
  show();
}

/**
 * @param {string} address
 * @param {"pushState" | "replaceState"} how
 */
function go(address, how) {
  const hash = address && `#${encodeURIComponent(address).replace("%2F", "/")}`;
  if (hash !== location.hash) history[how](null, "", hash || location.pathname);
  readAddress();
}

/** @param {string} address */
function open(address) {
  tell("");
  go(address, "pushState");
  const detail = byID("detail", HTMLElement);
  if (!detail.checkVisibility() || detail.getBoundingClientRect().top < byID("signs", HTMLElement).getBoundingClientRect().bottom) scrollTo(0, 0);
  if (document.activeElement?.checkVisibility() === false || document.activeElement === document.body) detail.focus({ preventScroll: true });
}

/** @param {Round} round */
function onRound(round) {
  const fresh = !model.tick;
  const raised = model.apply(round);
  const refused = round.incidents.filter((incident) => incident.kind === "refused" && !incident.acknowledged);
  if (raised.length + refused.length > 0) {
    const words = [...raised.map((unit) => (unit.incident ? headline(unit.incident) : `${standing(unit).name}, ${titleOf(unit)}`)), ...refused.map(headline)];
    byID("spoken", HTMLElement).textContent = `${words.join(". ")}.`;
    tell("");
    // A new incident takes the detail pane from anything but another that stands, or a link just followed.
    const selected = model.selectedUnit();
    if (!fresh && (!selected || standing(selected).rank === 0)) go("", "replaceState");
  }
  calls.apply(round);
  reader.apply(round);
  past.apply(round);
  show();
}

/** @type {Record<string, (data: DOMStringMap) => void>} */
const actions = {
  acknowledge: ({ incident = "", raises }) => void alarm.acknowledge(incident, Number(raises)),
  silence: () => alarm.silence(),
  dismiss: ({ incident = "" }) => void model.missing.delete(incident),
  more: () => past.showMore(),
  locate: ({ user = "" }) => reader.locate(user),
  export: ({ incident = "", format = "" }) => void download(incident, format).catch((error) => tell(`Not exported. ${forPeople(String(error.message))}`)),
  "sign-out": () => {
    signOut();
    location.reload();
  },
};

document.addEventListener("click", ({ target }) => {
  const data = target instanceof Element ? target.closest("button")?.dataset : undefined;
  const [unit, what] = [model.selectedUnit(), data?.cancel];
  if (data?.open !== undefined) open(data.open);
  if (data?.do) actions[data.do]?.(data);
  if (unit && (what === "emergency" || what === "imminent_peril" || what === "alert")) confirmation.ask(unit, what, data?.user ?? "");
  if (data) show();
});
watchBoard((address) => go(address, "replaceState"));
addEventListener("hashchange", readAddress);
// Without rounds, only this keeps the ages running and notices the silence.
setInterval(() => (performance.now() - shown > 1200 ? show() : model.connected && reader.follow(model.selectedIncident() ?? "")), 250);
document.addEventListener("visibilitychange", show);
readAddress();

for (;;) {
  /** @type {unknown} */
  let failure;
  try {
    model.caller = await caller();
    await follow(onRound);
  } catch (error) {
    failure = error;
  }
  model.connected = false;
  show();
  if (failure instanceof Refusal && (failure.status === 401 || failure.status === 403)) await signIn(failure.message);
  else await new Promise((resolve) => setTimeout(resolve, 1000));
}
