// Which span of a stream the charts show: the newest, or one that the user holds still.

import * as api from "../api.js";
import { h } from "../dom.js";
import { redraw, refresh } from "../live.js";
import { button, select } from "../parts/controls.js";
import { duration, whole } from "../words.js";

const LENGTHS = [150, 600, 3000, 15_000]; // periods
const SHORTEST_AT_FIRST = 10; // seconds
const SHARE_AFTER_MARKER = 0.4;

export class Timeline {
  history = null;
  /** A time to stay at, instead of following the newest sample. */
  marker = null;
  #rows = null;
  #period = null;
  #held = null; // the end of the span, while it is held
  #zoom = null;
  #loaded = {};

  constructor(monitor, stream) {
    this.path = ["streams", monitor, stream, "history"];
  }

  /** With `newest`, the stream's last time, nothing is loaded until that or the monitor changes. */
  async load(monitor, newest = undefined) {
    const period = (this.#period = monitor?.period);
    if (this.#held > newest && !this.#zoom) this.#held = null;
    this.#rows ??= period * LENGTHS[1] < SHORTEST_AT_FIRST ? LENGTHS[2] : LENGTHS[1];
    const around = this.marker === null ? null : this.marker + SHARE_AFTER_MARKER * this.#length;
    const [rows, held, end] = [this.#rows, this.#held, this.#held ?? around];
    const old = this.#loaded;
    const upToDate =
      old.monitor === monitor &&
      (around === null ? old.newest === newest : this.history?.t.at(-1) >= around - period);
    if (old.rows === rows && old.end === end && (held !== null || upToDate)) return;
    const history = await api.get(this.path, { rows, end });
    // A zoom that began meanwhile is a zoom into the old data.
    if (held === this.#held)
      [this.history, this.#loaded] = [history, { rows, end, monitor, newest }];
  }

  /** The `start` and `end` of what is shown, in seconds. */
  get span() {
    const { t } = this.history;
    const [start, end] = this.#zoom ?? [t[0], t.at(-1)];
    return { start, end };
  }

  get #length() {
    const { t = [] } = this.history ?? {};
    return this.#period ? this.#rows * this.#period : t.at(-1) - t[0] || 0;
  }

  zoom(range) {
    if (!range) return this.#go(null);
    this.#zoom = range;
    this.#hold();
  }

  draw() {
    const live = this.marker === null;
    const held = this.#held !== null;
    const { start, end } = this.span;
    const empty = !this.history.t.length;
    const lengths = LENGTHS.map((rows) => [
      rows,
      this.#period ? duration(rows * this.#period) : `${whole(rows)} samples`,
    ]);
    const onchange = ({ target }) => {
      this.#rows = Number(target.value);
      this.#go(this.#zoom ? end : this.#held);
    };
    return [
      h("label.choice", "Span", select({ onchange }, lengths, this.#rows)),
      button("Earlier", () => this.#go((start + end) / 2), { off: empty }),
      button("Later", () => this.#go(end + this.#length / 2), { off: empty || (live && !held) }),
      held
        ? button(live ? "Back to live" : "Back to the alarm", () => this.#go(null), {
            class: "primary",
          })
        : live && button("Pause", () => this.#hold()),
    ];
  }

  #hold() {
    this.#held ??= this.history.t.at(-1) ?? null;
    this.#loaded = { ...this.#loaded, end: this.#held };
    redraw();
  }

  #go(end) {
    [this.#held, this.#zoom] = [end, null];
    redraw();
    refresh();
  }
}
