// Active and past alarms, newest first.

import { alarmLink, streamLink } from "../address.js";
import * as api from "../api.js";
import { h } from "../dom.js";
import { ALARM_STATES, badge, wordFor } from "../parts/badges.js";
import { Errand, table } from "../parts/controls.js";
import { Listing } from "../parts/listing.js";
import { capital, duration, isCalendarTime, moment } from "../words.js";

const COLUMNS = {
  State: "",
  Raised: "",
  Stream: "",
  Alarm: "wide",
  Severity: "",
  Lasted: "number",
};
const named = (...values) => values.map((value) => [value, capital(value)]);

export class AlarmsView {
  title = "Alarms";
  #listing = new Listing("alarms");
  #errand = new Errand();

  get #query() {
    const { monitor, stream, state, kind, severity, suspect, since, until } = this.#listing.filters;
    const seconds = (text) => (text?.includes("T") ? new Date(text) / 1000 : text);
    return {
      monitor,
      stream,
      state,
      kind,
      severity,
      suspect,
      since: seconds(since),
      until: seconds(until),
    };
  }

  async load() {
    [{ items: this.monitors }] = await Promise.all([
      api.get(["monitors"]),
      this.#listing.load(this.#query),
    ]);
    const { items } = this.#listing.page;
    if (items.length) this.inSeconds ??= !items.some((alarm) => isCalendarTime(alarm.raised_at));
  }

  draw() {
    const listing = this.#listing;
    const { items } = listing.page;
    const exportAll = () => this.#errand.run(() => api.download(["alarms.csv"], this.#query));
    const time = this.inSeconds
      ? { type: "number", step: "any", placeholder: "seconds" }
      : { type: "datetime-local" };
    const none = Object.keys(listing.filters).length
      ? "No alarm matches."
      : "There has been no alarm.";
    return [
      h(
        "div.heading",
        h("h1", "Alarms"),
        this.#errand.button("Download as CSV", exportAll, { class: "aside" }),
      ),
      this.#errand.draw(),
      h(
        "section.card.flush",
        { "aria-label": "List of alarms" },
        h(
          "div.row.filters",
          listing.choiceFilter(
            "state",
            "State",
            Object.keys(ALARM_STATES).map((state) => [state, wordFor(state)]),
          ),
          listing.choiceFilter("kind", "Kind", named("fault", "data")),
          listing.choiceFilter("severity", "Severity", named("critical", "high", "medium", "low")),
          listing.choiceFilter(
            "monitor",
            "Monitor",
            this.monitors.map(({ name }) => [name, name]),
          ),
          listing.textFilter("stream", "Stream", { placeholder: "Whole name", size: 11 }),
          listing.textFilter("suspect", "Suspect", { placeholder: "sensor:NAME", size: 11 }),
          listing.textFilter("since", "From", time),
          listing.textFilter("until", "To", time),
        ),
        items.length ? table(COLUMNS, items.map(row)) : h("p.quiet.nothing", none),
        listing.pager(),
      ),
    ];
  }
}

const row = (alarm) =>
  h(
    "tr",
    { key: alarm.id },
    h("td", badge(alarm.state)),
    h("td.brief", moment(alarm.raised_at)),
    h(
      "td.name",
      h("a", { href: streamLink(alarm) }, h("span.quiet", `${alarm.monitor} / `), alarm.stream),
    ),
    h("td.wide", h("a", { href: alarmLink(alarm) }, alarm.summary)),
    h("td.brief", capital(alarm.severity)),
    h(
      "td.number",
      alarm.active ? h("strong", "active") : duration(alarm.cleared_at - alarm.raised_at),
    ),
  );
