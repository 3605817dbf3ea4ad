// All the charts of a stream, on one time axis.

import { h } from "../dom.js";
import { redraw } from "../live.js";
import { badge } from "../parts/badges.js";
import { Few } from "../parts/controls.js";
import { moment } from "../words.js";
import { estimateCharts, signalCharts, statisticCharts } from "./curves.js";
import { figure, timeAxis } from "./figure.js";
import { Plot } from "./plot.js";

export class Board {
  #plots = new Map();
  #few = {
    Signals: new Few(9, "signals"),
    Statistics: new Few(6, "detectors"),
    Estimates: new Few(6, "estimates"),
  };
  #asDifference = false;
  #history = null;
  #loads = 0;

  constructor(timeline) {
    this.timeline = timeline;
  }

  draw(monitor, suspects, caveat = "") {
    const { history, span, failure } = this.timeline;
    if (!history) {
      const text = failure ? `No charts. ${failure}` : "Loading the charts…";
      return h("section.card.board", { "aria-label": "Charts" }, h("p.quiet.nothing", text));
    }
    if (history !== this.#history) [this.#history, this.#loads] = [history, this.#loads + 1];
    const sections = {
      Signals: signalCharts(history, monitor, suspects, this.#asDifference),
      Statistics: statisticCharts(history),
      Estimates: estimateCharts(history, suspects),
    };
    const onchange = ({ target }) => {
      this.#asDifference = target.checked;
      redraw();
    };
    return h(
      "section.card.board",
      { "aria-label": "Charts" },
      h(
        "div.row.toolbar",
        this.timeline.draw(),
        Object.keys(history.expected).length > 0 &&
          h("label.choice", h("input", { type: "checkbox", onchange }), "Measured − expected"),
        h(
          "span.keys",
          history.alarm.includes(true) && key("area.alarm", "in alarm"),
          h("span.hint", "Drag to zoom"),
          history.t.length > 0 && h("span.span", `${moment(span.start)} to ${moment(span.end)}`),
        ),
      ),
      failure && h("p.failure", `The charts are not up to date. ${failure}`),
      caveat && h("p.notice.data", caveat),
      history.t.length
        ? Object.entries(sections).map(
            ([title, charts]) => charts.length > 0 && this.#section(title, charts),
          )
        : h("p.quiet.nothing", "The journal has no samples of this span."),
    );
  }

  close() {
    for (const plot of this.#plots.values()) plot.close();
  }

  #section(title, charts) {
    const few = this.#few[title];
    const shown = few.of(charts, (chart) => Boolean(chart.suspected));
    // Among many, a suspect would be off the screen. Among few, each chart keeps its place.
    if (charts.length > few.most) shown.sort((a, b) => b.suspected - a.suspected || 0);
    return h(
      "div.charts",
      { key: title },
      h("h2", title),
      h(
        "div.grid",
        shown.map((chart) => this.#figure(`${title}/${chart.title}`, chart)),
      ),
      few.draw(),
    );
  }

  #figure(name, chart) {
    const { history, span, marker } = this.timeline;
    if (!this.#plots.has(name)) this.#plots.set(name, new Plot((range) => this.#zoom(range)));
    const plot = this.#plots.get(name);
    const version = [this.#loads, span.start, span.end, this.#asDifference].join();
    plot.show(version, () => figure(chart, history, [span.start, span.end], marker));
    const { title, about, latest, suspected, curves, band, ratio } = chart;
    const keyed = curves.length > 1 || band || ratio || this.#asDifference;
    return h(
      "figure",
      { key: name, "aria-label": title },
      h(
        "figcaption",
        h("strong", title),
        h("span.quiet", about),
        suspected && badge("suspect"),
        h("span.latest", latest),
      ),
      plot.element,
      keyed &&
        h(
          "p.keys",
          curves.map(({ name, colour, dash }) => key(`line.${dash}`, name, colour)),
          band && key("area.band", band.name),
          ratio && key("line.dash.threshold", "threshold"),
        ),
    );
  }

  #zoom(range) {
    this.timeline.zoom(range?.map(timeAxis(this.#history.t).toSeconds));
  }
}

const key = (look, name, colour) =>
  h("span", h(`span.${look}`, { style: colour && `color: ${colour}` }), name);
