// A list of the REST interface, a page at a time, with its filters kept in the address.

import { amend, here } from "../address.js";
import * as api from "../api.js";
import { h } from "../dom.js";
import { redraw, refresh } from "../live.js";
import { whole } from "../words.js";
import { button, select } from "./controls.js";

const PAGE = 50;
const LONGEST_NAME = 200;

export class Listing {
  #cursors = [];
  #first = 0;
  #pending = false;

  constructor(name) {
    this.name = name;
  }

  get filters() {
    return here().query;
  }

  async load(query) {
    const [cursors, filters] = [this.#cursors, location.hash];
    this.page = await api.get([this.name], { ...query, limit: PAGE, cursor: cursors.at(-1) });
    this.#first = cursors.length * PAGE;
    this.#pending = cursors !== this.#cursors || filters !== location.hash;
    // The list may have shrunk to before this page.
    if (!this.page.items.length && cursors.length) this.#turn([]);
  }

  filter(changes) {
    amend(changes);
    this.#turn([]);
  }

  textFilter(name, label, attributes) {
    const oninput = ({ target }) => this.filter({ [name]: target.value.trim() });
    const field = { type: "search", maxlength: LONGEST_NAME, value: this.filters[name], oninput };
    return h("label", { key: name }, label, h("input", { ...field, ...attributes }));
  }

  choiceFilter(name, label, options) {
    const onchange = ({ target }) => this.filter({ [name]: target.value });
    const chosen = this.filters[name] ?? "";
    const all = new Map([["", "Any"], ...options]);
    if (!all.has(chosen)) all.set(chosen, chosen);
    return h("label", { key: name }, label, select({ onchange }, [...all], chosen));
  }

  pager(total) {
    const { items, next } = this.page;
    if (!next && !this.#first) return null;
    const span = `${whole(this.#first + 1)} to ${whole(this.#first + items.length)}`;
    return h(
      "div.row.pager",
      h("span.quiet", total ? `${span} of ${whole(total)}` : span),
      button("Previous", () => this.#turn(this.#cursors.slice(0, -1)), { off: !this.#first }),
      button("Next", () => this.#turn([...this.#cursors, next]), { off: !next || this.#pending }),
    );
  }

  #turn(cursors) {
    [this.#cursors, this.#pending] = [cursors, true];
    redraw();
    refresh();
  }
}
