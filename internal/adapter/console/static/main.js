// Connects the feed, the model and the page.

import { caller, Refusal } from "./api.js";
import { showBoard, watchBoard } from "./board.js";
import { Confirmation } from "./confirm.js";
import { showDetail, watchDetail } from "./detail.js";
import { byID } from "./dom.js";
import { follow } from "./feed.js";
import { showHealth } from "./health.js";
import { signIn } from "./login.js";
import { Model } from "./model.js";
import { Timeline } from "./timeline.js";
import { clock, nameOf, standing, titleOf } from "./words.js";

const model = new Model();
const timeline = new Timeline();
const confirmation = new Confirmation(model, (outcome) => {
  byID("outcome", HTMLElement).textContent = `${clock(new Date(model.now()).toISOString(), model.now())} ${outcome}`;
});
let shown = 0;

function show() {
  const focused = document.activeElement;
  shown = performance.now();
  showHealth(model);
  showBoard(model);
  showDetail(model, timeline);
  confirmation.check();
  if (focused instanceof HTMLElement && focused !== document.body && document.activeElement === document.body) {
    // It was moved or removed. The selected card is a safe place: no key there cancels anything.
    const refuge = focused.isConnected ? focused : document.querySelector(".card[aria-current]");
    if (refuge instanceof HTMLElement) refuge.focus({ preventScroll: true });
  }
}

function refresh() {
  const unit = model.unit(model.selected);
  if (unit) void timeline.follow(unit);
  show();
}

/** @param {Round} round */
function onRound(round) {
  const raised = model.apply(round);
  if (raised.length > 0) {
    const words = (/** @type {Unit} */ unit) => `${standing(unit).name}, ${titleOf(unit)}, ${standing(unit).by.map((user) => nameOf(unit, user)).join(", ")}.`;
    byID("spoken", HTMLElement).textContent = raised.map(words).join(" ");
  }
  timeline.apply(round);
  refresh();
}

watchBoard((id) => {
  model.selected = id;
  refresh();
});
watchDetail((what, user) => {
  const unit = model.units.get(model.selected);
  if (unit) confirmation.ask(unit, what, user);
});
// Without rounds, only this keeps the ages running and notices the silence.
setInterval(() => performance.now() - shown > 1200 && show(), 250);
document.addEventListener("visibilitychange", show);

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
