// Chooses the view for the address, and puts the frame around it.

import { here } from "./address.js";
import * as api from "./api.js";
import { h, render } from "./dom.js";
import { keepUpToDate, redraw, refresh } from "./live.js";
import { MOST_COUNTED, masthead, notices, waitingText } from "./parts/frame.js";
import { askForToken, keepToken, token } from "./token.js";
import { AlarmView } from "./views/alarm.js";
import { AlarmsView } from "./views/alarms.js";
import { FleetView } from "./views/fleet.js";
import { StreamView } from "./views/stream.js";

const main = document.querySelector("main");
const state = { setup: null, health: null, waiting: 0, answeredAt: null, lost: false };
// A view has a `title`, `async load(setup)` and `draw()`, and may have `close()`.
let shown = null;

function viewFor([section = "streams", ...names]) {
  if (section === "streams" && names.length === 0) return new FleetView();
  if (section === "streams" && names.length === 2) return new StreamView(...names);
  if (section === "alarms" && names.length === 0) return new AlarmsView();
  if (section === "alarms" && names.length === 1) return new AlarmView(...names);
  return {
    title: "Not found",
    load: () => Promise.reject(new api.Refusal(404, "there is no such page")),
  };
}

function open() {
  shown?.view.close?.();
  shown = { view: viewFor(here().parts), loaded: false, refusal: null };
  render(main);
}

async function load() {
  const target = shown;
  try {
    state.setup ??= await api.setup();
    if (state.setup.tokens && !token()) keepToken(await askForToken("", { toRead: true }));
    // First and alone, so that a wrong token is asked for once.
    state.health = await api.get(["health"]);
    const waiting = api.get(["alarms"], { state: "unacknowledged", limit: MOST_COUNTED + 1 });
    const [{ items }] = await Promise.all([waiting, target.view.load(state.setup)]);
    Object.assign(state, { waiting: items.length, answeredAt: api.now(), lost: false });
    Object.assign(target, { loaded: true, refusal: null });
  } catch (error) {
    state.lost = error instanceof api.Unreachable;
    if (state.lost)
      state.setup = null; // it may come back with other settings
    else if (error instanceof api.Refusal) target.refusal = error;
    else throw error;
  }
}

function draw() {
  const { view, loaded, refusal } = shown;
  const gone = refusal?.status === 404 || (refusal && !loaded);
  document.title = `${state.waiting ? `(${waitingText(state.waiting)}) ` : ""}${view.title} · fdi`;
  render(document.getElementById("masthead"), masthead(state, here().parts[0] ?? "streams"));
  render(document.getElementById("notices"), notices(state, !gone && refusal));
  main.classList.toggle("stale", state.lost);
  render(main, gone ? deadEnd(refusal) : loaded ? view.draw() : h("p.quiet", "Loading…"));
}

const deadEnd = (refusal) =>
  h(
    "section.card.stack",
    h("h1", refusal.message),
    h("p", h("a", { href: "#/" }, "See all streams")),
  );

addEventListener("hashchange", () => {
  open();
  redraw();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
});
open();
keepUpToDate({ load, draw });
redraw();
