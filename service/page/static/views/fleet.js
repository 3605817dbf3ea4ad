// All streams, worst first.

import { alarmLink, streamLink } from "../address.js";
import * as api from "../api.js";
import { h } from "../dom.js";
import { STREAM_STATES, badge, shapeOf, toneOf, wordFor } from "../parts/badges.js";
import { button, table } from "../parts/controls.js";
import { demoInvitation } from "../parts/demo.js";
import { Listing } from "../parts/listing.js";
import { welcome } from "../parts/welcome.js";
import { ago, whole } from "../words.js";

const ALWAYS_COUNTED = ["fault", "silent", "bad_data", "healthy"];
const COLUMNS = { Status: "", Stream: "", Diagnosis: "wide", Alarm: "", "Last message": "number" };

export class FleetView {
  title = "Streams";
  #listing = new Listing("streams");

  async load(setup) {
    const { search, status, monitor } = this.#listing.filters;
    const streams = this.#listing.load({ search, status, monitor, order: "worst" });
    [{ items: this.monitors }] = await Promise.all([api.get(["monitors"]), streams]);
    Object.assign(this, { setup, narrowed: Boolean(search || monitor) });
  }

  draw() {
    const listing = this.#listing;
    const { items, counts } = listing.page;
    const total = Object.values(counts).reduce((a, b) => a + b);
    if (!total && !this.narrowed) return welcome(this.setup, this.monitors);
    return [
      h("h1", "Streams"),
      this.setup.demo && demoInvitation(),
      this.#tiles(counts, total),
      h(
        "section.card.flush",
        { "aria-label": "List of streams" },
        h(
          "div.row.filters",
          listing.textFilter("search", "Search", { placeholder: "Monitor or stream" }),
          listing.choiceFilter(
            "monitor",
            "Monitor",
            this.monitors.map(({ name }) => [name, name]),
          ),
        ),
        items.length ? table(COLUMNS, items.map(row)) : h("p.quiet.nothing", "No stream matches."),
        listing.pager(counts[listing.filters.status] ?? total),
      ),
    ];
  }

  #tiles(counts, total) {
    const chosen = this.#listing.filters.status ?? "";
    const tile = (status, count, ...label) =>
      button(
        [h("strong", whole(count)), " ", h("span", label)],
        () => this.#listing.filter({ status }),
        {
          key: status,
          class: `tile ${status && count ? toneOf(status) : "plain"}`,
          "aria-pressed": status === chosen,
        },
      );
    const shown = Object.keys(STREAM_STATES).filter(
      (s) => counts[s] || s === chosen || ALWAYS_COUNTED.includes(s),
    );
    return h(
      "div.tiles",
      { role: "group", "aria-label": "Streams by status" },
      tile("", total, "All"),
      shown.map((status) => tile(status, counts[status], shapeOf(status), wordFor(status))),
    );
  }
}

function row(stream) {
  const { monitor, status, summary, warnings, alarms, last_message_at: heard } = stream;
  const alarm =
    alarms.find((a) => a.active && a.kind === "fault") ??
    alarms.findLast((a) => a.active) ??
    alarms.at(-1);
  return h(
    "tr",
    { key: `${monitor}/${stream.stream}` },
    h("td", badge(status)),
    h(
      "td.name",
      h("a", { href: streamLink(stream) }, h("span.quiet", `${monitor} / `), stream.stream),
    ),
    h(
      "td.wide",
      summary ||
        (warnings.length ? [badge("warning"), " ", warnings[0]] : h("span.quiet", remark(stream))),
    ),
    h("td.brief", alarm && h("a", { href: alarmLink(alarm) }, wordFor(alarm.state))),
    h("td.number.quiet", heard === null ? "never" : ago(api.now() - heard)),
  );
}

function remark({ status, samples, last_rejection }) {
  if (last_rejection && !samples) return `Rejected: ${last_rejection.reason}`;
  return { unmonitored: "Recorded only: open it to learn a monitor", healthy: "No fault" }[status];
}
