// Pieces that several views are made of.

import { isFailure } from "../api.js";
import { h } from "../dom.js";
import { redraw, refresh } from "../live.js";
import { whole } from "../words.js";

export const card = (title, ...content) =>
  h("section.card", { key: title, "aria-label": title }, h("h2", title), content);

/** `options` are pairs of a value and its text. */
export const select = (attributes, options, chosen) =>
  h(
    "select",
    attributes,
    options.map(([value, text]) =>
      h("option", { key: value, value, selected: value === chosen }, text),
    ),
  );

/** `columns` maps headings to classes. On a narrow screen each row becomes a block. */
export const table = (columns, rows) =>
  h(
    "table.list",
    h(
      "thead",
      h(
        "tr",
        Object.entries(columns).map(([name, kind]) => h("th", { class: kind }, name)),
      ),
    ),
    h("tbody", rows),
  );

/** `pairs` maps terms to values. A term without a value is left out. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    Object.entries(pairs).map(
      ([term, value]) => value && h("div", { key: term }, h("dt", term), h("dd", value)),
    ),
  );

/** Unlike a disabled button, one that is `off` keeps the focus. */
export const button = (text, onclick, { off = false, ...attributes } = {}) =>
  h(
    "button",
    { type: "button", onclick: off ? null : onclick, "aria-disabled": off, ...attributes },
    text,
  );

/** Runs what the user asks of the service, one thing at a time, and shows why it failed. */
export class Errand {
  busy = false;
  #failure = "";

  async run(work) {
    if (this.busy) return;
    [this.busy, this.#failure] = [true, ""];
    redraw();
    try {
      await work();
    } catch (error) {
      if (!isFailure(error)) throw error;
      this.#failure = error.message;
    } finally {
      this.busy = false;
      redraw();
      refresh();
    }
  }

  /** A button that starts this errand. It is off while a press would be ignored. */
  button(text, onclick, { off = false, ...attributes } = {}) {
    return button(text, onclick, { off: off || this.busy, ...attributes });
  }

  draw() {
    return this.#failure && h("p.failure", { role: "alert" }, this.#failure);
  }
}

/** Shows the most important few of many things, in their own order, until all are asked for. */
export class Few {
  #all = false;

  constructor(most, noun) {
    Object.assign(this, { most, noun });
  }

  of(things, importance) {
    this.count = things.length;
    if (this.#all) return [...things];
    const best = new Set(
      things.toSorted((a, b) => importance(b) - importance(a)).slice(0, this.most),
    );
    return things.filter((thing) => best.has(thing));
  }

  draw() {
    const toggle = () => {
      this.#all = !this.#all;
      redraw();
    };
    const text = this.#all
      ? `Show ${this.most} ${this.noun}`
      : `Show all ${whole(this.count)} ${this.noun}`;
    return this.count > this.most && button(text, toggle, { key: this.noun });
  }
}
