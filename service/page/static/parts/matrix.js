// Each statistic against its threshold, beside the faults that would fire it.

import { h } from "../dom.js";
import { amount, capital, faultParts, faultsOf } from "../words.js";
import { shapeOf } from "./badges.js";
import { Few, card } from "./controls.js";

const ENTRIES = new Map([
  [1, ["dot", "fires"]],
  [0.5, ["ring", "may fire"]],
  [0, ["speck", "is blind"]],
]);
const LONGEST_LEVEL_NAME = 7; // letters; with longer ones the headings are turned
const METER_DECADES = 2; // on each side of the threshold, or more above it for a high statistic

export class Matrix {
  #rows = new Few(20, "statistics");
  #columns = new Few(16, "faults");

  /** Without `signatures`, or with those of another monitor, it shows the statistics alone. */
  draw(statistics, suspects, signatures) {
    if (!statistics.length) return null;
    const entries = new Map(signatures?.statistics.map((name, i) => [name, signatures.matrix[i]]));
    const fits = statistics.every(({ name }) => entries.has(name));
    const suspected = new Set(suspects.flatMap(faultsOf));
    const faults = (fits ? signatures.faults : []).map((fault, index) => ({
      ...faultParts(fault),
      index,
      suspected: suspected.has(fault),
    }));
    const columns = this.#columns.of(faults, (fault) => fault.suspected);
    const rows = this.#rows.of(statistics, (k) =>
      k.fired ? 1 + Math.abs(k.value / k.threshold) : 0,
    );
    const top = Math.max(METER_DECADES, ...rows.map(decades));
    return card(
      "Signature matrix",
      h("p.keys", [...ENTRIES.values()].map(key), h("span.fault", shapeOf("suspect"), "suspect")),
      h(
        "div.scrolls",
        { tabindex: 0, role: "group", "aria-label": "Statistics and faults" },
        h(
          "table.matrix",
          head(columns),
          h(
            "tbody",
            rows.map((k) => row(k, top, columns, entries.get(k.name))),
          ),
        ),
      ),
      h("div.row", this.#rows.draw(), this.#columns.draw()),
      fits && limits(signatures),
    );
  }
}

const decades = ({ value, threshold }) => (value > 0 ? Math.log10(value / threshold) : -Infinity);
const key = ([shape, meaning]) => h("span", h("span.shape", { class: shape }), meaning);

function head(columns) {
  const kinds = [];
  for (const { kind } of columns) {
    if (kinds.at(-1)?.kind === kind) kinds.at(-1).span += 1;
    else kinds.push({ kind, span: 1 });
  }
  const turned = columns.length > 6 && columns.some(({ name }) => name.length > LONGEST_LEVEL_NAME);
  const heading = ({ name, suspected }) =>
    h(
      "th.entry",
      { scope: "col", class: suspected && "suspected" },
      suspected && [shapeOf("suspect"), h("span.unseen", "suspect: ")],
      h("span.name", { class: turned && "turned" }, name),
    );
  const fixed = (text, more) => h("th", { scope: "col", rowspan: 2, ...more }, text);
  return h(
    "thead",
    h(
      "tr",
      fixed("Statistic"),
      fixed("Against its threshold", { colspan: 3 }),
      kinds.map(({ kind, span }) => h("th.kind", { colspan: span }, capital(kind))),
    ),
    columns.length > 0 && h("tr", columns.map(heading)),
  );
}

function row(statistic, top, columns, entries) {
  const { name, value, threshold, fired } = statistic;
  const cell = ({ index, suspected }) => {
    const [shape, meaning] = ENTRIES.get(entries[index]);
    const mark = h("span.shape", { class: shape, role: "img", "aria-label": meaning });
    return h("td.entry", { class: suspected && "suspected" }, mark);
  };
  const above = decades(statistic);
  const share = Math.max(0.5 + (0.5 * above) / (above > 0 ? top : METER_DECADES), 0);
  return h(
    "tr",
    { key: name, class: fired && "fired" },
    h("th", { scope: "row" }, name),
    h("td.gauge", h("span.meter", { style: `--share: ${share}` })),
    h("td.number", amount(value), h("span.quiet", ` / ${amount(threshold)}`)),
    h("td.outcome", fired && "fired"),
    columns.map(cell),
  );
}

function limits({ groups, undetectable }) {
  const alike = groups.map((group) => group.join(", ")).join("; ");
  return [
    alike && h("p.quiet", `These can look alike: ${alike}.`),
    undetectable.length > 0 && h("p.quiet", `Cannot be detected: ${undetectable.join(", ")}.`),
  ];
}
