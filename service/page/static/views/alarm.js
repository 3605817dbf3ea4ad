// One alarm: what it says, why, and what has been done about it.

import { streamLink } from "../address.js";
import * as api from "../api.js";
import { Board } from "../charts/board.js";
import { Timeline } from "../charts/timeline.js";
import { h } from "../dom.js";
import { badge } from "../parts/badges.js";
import { Errand, card, facts, table } from "../parts/controls.js";
import { Matrix } from "../parts/matrix.js";
import { MonitorFacts } from "../parts/monitor.js";
import { AlarmResponse } from "../parts/response.js";
import { amount, capital, faultsOf, moment, sentence, whole } from "../words.js";

const AUDIT_COLUMNS = { When: "", Event: "", By: "", Details: "wide", Sample: "number" };

export class AlarmView {
  title = "Alarm";
  #monitor = new MonitorFacts();
  #matrix = new Matrix();
  #response = new AlarmResponse();
  #download = new Errand();

  constructor(id) {
    this.path = ["alarms", id];
  }

  async load() {
    const [alarm, audit] = await Promise.all([
      api.get(this.path),
      api.get([...this.path, "audit"]),
    ]);
    await this.#monitor.load(alarm.monitor, alarm.evidence.statistics);
    if (alarm.evidence.t !== null) {
      this.board ??= new Board(new Timeline(alarm.monitor, alarm.stream, alarm.raised_at));
      this.board.timeline.follow(this.#monitor.about);
    }
    Object.assign(this, {
      alarm,
      audit: audit.items,
      title: `Alarm of ${alarm.monitor} / ${alarm.stream}`,
    });
  }

  draw() {
    const { alarm } = this;
    const { evidence, suspects } = alarm;
    const { about, signatures } = this.#monitor;
    const download = () => this.#download.run(() => api.download([...this.path, "samples.csv"]));
    return [
      h(
        "div.verdict.headline",
        { class: alarm.active ? alarm.kind : "idle" },
        h("h1", sentence(alarm)),
        h(
          "div.row",
          badge(alarm.state),
          h("a", { href: streamLink(alarm) }, `${alarm.monitor} / ${alarm.stream}`),
        ),
      ),
      h(
        "div.columns",
        card(
          "Evidence",
          circumstances(alarm),
          suspects.length > 0 && explanations(alarm),
          evidence.warnings.map((warning) => h("p", badge("warning"), " ", warning)),
          evidence.t !== null &&
            h(
              "div.row",
              this.#download.button("Download the samples", download),
              h("span.quiet", "A CSV file that ", h("code", "fdi replay"), " reads."),
            ),
          this.#download.draw(),
        ),
        this.#response.draw(alarm),
      ),
      this.board?.draw(about, suspects, caveat(alarm, this.board.timeline.history)),
      this.#matrix.draw(evidence.statistics, suspects, signatures),
      card("Audit trail", table(AUDIT_COLUMNS, this.audit.map(auditRow))),
    ];
  }

  close() {
    this.board?.close();
  }
}

/** The charts are computed anew from the journal, so they may differ from what was seen then. */
function caveat({ kind, raised_at }, history) {
  const { t = [], alarm } = history ?? {};
  const row = t.findIndex((time) => time >= raised_at);
  const differs = kind === "fault" && row > 0 && !alarm.slice(row - 1, row + 2).includes(true);
  return (
    differs &&
    "These charts do not show the alarm: the monitor or the stream's clock has changed since. The download has its samples."
  );
}

const circumstances = (alarm) =>
  facts({
    Raised: moment(alarm.raised_at),
    Cleared: alarm.active
      ? alarm.latched
        ? "once acknowledged (latched)"
        : "not yet"
      : moment(alarm.cleared_at),
    "Evidence from": alarm.evidence.t !== null && moment(alarm.evidence.t),
    Severity: capital(alarm.severity),
    Occurrences: alarm.occurrences > 1 && whole(alarm.occurrences),
    Acknowledged:
      alarm.acknowledged_at && `${moment(alarm.acknowledged_at)} by ${alarm.acknowledged_by}`,
    "Shelved until": alarm.shelved_until && moment(alarm.shelved_until),
    Missing: alarm.evidence.missing.join(", "),
    "Bad quality": alarm.evidence.bad.join(", "),
  });

function explanations({ suspects, evidence }) {
  const row = (suspect) => {
    const estimates = faultsOf(suspect).map((fault) =>
      evidence.estimates.find((e) => e.fault === fault),
    );
    const sizes = estimates.map((estimate) => amount(estimate?.size, estimate?.unit, 2));
    const onsets = estimates.map((estimate) =>
      estimate?.onset == null ? "–" : moment(estimate.onset),
    );
    return h(
      "tr",
      h("td.wide", h("code", suspect)),
      h("td.number", sizes.join(", ")),
      h("td.number", onsets.join(", ")),
    );
  };
  return [
    table(
      { Suspect: "wide", "Estimated size": "number", "Estimated onset": "number" },
      suspects.map(row),
    ),
    suspects.length > 1 &&
      h("p.quiet", "The evidence cannot tell these apart. The best fit is first."),
  ];
}

function auditRow({ event, at, t, who, note, suspects }) {
  const diagnosed = ["raised", "updated", "reopened"].includes(event) && suspects.join(" or ");
  return h(
    "tr",
    h("td.brief", moment(at)),
    h("td.brief", capital(event.replaceAll("_", " "))),
    h("td", who ?? h("span.quiet", "the service")),
    h("td.wide.note", note || h("span.quiet", diagnosed)),
    h("td.number.quiet", t !== null && moment(t)),
  );
}
