// One stream, live.

import { alarmLink, link } from "../address.js";
import * as api from "../api.js";
import { Board } from "../charts/board.js";
import { Timeline } from "../charts/timeline.js";
import { h } from "../dom.js";
import { badge, shapeOf, toneOf } from "../parts/badges.js";
import { card, facts, table } from "../parts/controls.js";
import { DemoControls } from "../parts/demo.js";
import { Learning } from "../parts/learning.js";
import { Matrix } from "../parts/matrix.js";
import { MonitorFacts } from "../parts/monitor.js";
import { ago, counted, duration, moment, sentence, whole } from "../words.js";

const WITHOUT_ALARM = {
  healthy: "No fault",
  warming_up: "The monitor is warming up, and cannot judge yet",
  waiting: "Waiting for a first sample that can be used",
  unmonitored: "This stream is recorded, but no monitor watches it",
};
const OPEN_STATES = ["unacknowledged", "acknowledged", "returned", "shelved", "out_of_service"];
const MOST_REJECTED = 10;

export class StreamView {
  #monitor = new MonitorFacts();
  #matrix = new Matrix();

  constructor(monitor, stream) {
    this.title = `${monitor} / ${stream}`;
    this.place = { monitor, stream };
    this.timeline = new Timeline(monitor, stream);
    this.board = new Board(this.timeline);
    this.learning = new Learning(monitor, stream, this.timeline);
    this.demo = new DemoControls(monitor, stream);
  }

  async load(setup) {
    const { place } = this;
    const stream = await api.get(["streams", place.monitor, place.stream]);
    await this.#monitor.load(
      place.monitor,
      stream.status === "unmonitored" ? null : stream.statistics,
    );
    this.timeline.follow(this.#monitor.about, stream.t);
    // It stays in its place once the monitor is learned, with the notes on what was learned.
    this.learningFirst ??= !this.#monitor.about;
    const [alarms, rejected] = await Promise.all([
      stream.alarms.length ? api.get(["alarms"], { ...place, state: OPEN_STATES }) : { items: [] },
      stream.rejected ? api.get(["rejected"], place) : { items: [] },
      this.learning.load(),
      setup.demo && this.demo.load(),
    ]);
    Object.assign(this, { stream, alarms: alarms.items, rejected: rejected.items });
  }

  draw() {
    const { stream, alarms, place } = this;
    const { about, signatures } = this.#monitor;
    const learning = this.learning.draw(stream.signals, about);
    return [
      h(
        "div.heading",
        h("h1", h("span.quiet", `${place.monitor} / `), place.stream),
        badge(stream.status),
        h("span.quiet", about?.description),
        h("a.aside", { href: link(["alarms"], place) }, "Alarm history"),
      ),
      h("div.verdicts", { role: "status" }, verdicts(stream, alarms)),
      this.demo.draw(alarms),
      this.learningFirst && learning,
      this.board.draw(about, stream.suspects),
      this.#matrix.draw(stream.statistics, stream.suspects, signatures),
      card("Data", counts(stream, about), rejections(this.rejected)),
      !this.learningFirst && learning,
    ];
  }

  close() {
    this.board.close();
  }
}

function verdicts({ status, summary, warnings }, alarms) {
  const verdict = (state, key, text, ...more) =>
    h("div.verdict", { key, class: toneOf(state) }, shapeOf(state), h("strong", text), more);
  const active = alarms.filter((alarm) => alarm.active);
  const past = alarms.filter((alarm) => !alarm.active);
  const states = { fault: "fault", silence: "silent", signals: "bad_data" };
  const open = (alarm, text) => h("a.aside", { href: alarmLink(alarm) }, text);
  return [
    active.map((alarm) =>
      verdict(
        states[alarm.cause],
        alarm.id,
        sentence(alarm),
        badge(alarm.state),
        open(alarm, "Open the alarm"),
      ),
    ),
    !active.length &&
      verdict(
        status,
        "",
        WITHOUT_ALARM[status] ?? summary,
        past.length > 0 && open(past[0], `${counted(past.length, "earlier alarm")} still open`),
      ),
    warnings.map((warning) => h("p", badge("warning"), " ", warning)),
  ];
}

function counts(stream, monitor) {
  const some = (count) => count > 0 && whole(count);
  return facts({
    Samples: whole(stream.samples),
    Period: monitor && duration(monitor.period),
    "Last sample": stream.t !== null && moment(stream.t),
    "Last message":
      stream.last_message_at === null ? "never" : ago(api.now() - stream.last_message_at),
    Gaps: stream.gaps ? `${whole(stream.gaps)} (${counted(stream.missed_periods, "period")})` : "0",
    "Rejected messages": whole(stream.rejected),
    Duplicates: some(stream.duplicates),
    "Too late": some(stream.late),
    "Ahead of the clock": some(stream.future),
    "Clock restarts": some(stream.clock_restarts),
  });
}

function rejections(messages) {
  const row = ({ at, topic, reason, excerpt }) =>
    h(
      "tr",
      h("td.brief", moment(at)),
      h("td", topic),
      h("td", reason),
      h("td.wide", h("code", excerpt)),
    );
  const columns = { "Rejected at": "", From: "", Reason: "", Message: "wide" };
  return messages.length > 0 && table(columns, messages.slice(0, MOST_REJECTED).map(row));
}
