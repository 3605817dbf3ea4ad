// Which span of a stream the charts show: the newest, or one that the user holds still.
// The service computes a history anew for each request, so nothing else waits for one.

import * as api from "../api.js";
import { h } from "../dom.js";
import { WAIT_PER_LOAD, redraw } from "../live.js";
import { button, select } from "../parts/controls.js";
import { duration, whole } from "../words.js";

const LENGTHS = [150, 600, 3000, 15_000]; // periods
const SHORTEST_AT_FIRST = 5; // seconds
const SHARE_AFTER_MARKER = 0.4;

export class Timeline {
  history = null;
  failure = null;
  #monitor = null;
  #newest = null;
  #rows = null;
  #held = null; // the end of the span, while it is held
  #zoom = null;
  #loaded = {}; // what `history` is the answer to
  #loading = false;
  #restsUntil = 0;

  /** `marker` is a time to stay at, instead of following the newest sample. */
  constructor(monitor, stream, marker = null) {
    Object.assign(this, { marker, path: ["streams", monitor, stream, "history"] });
  }

  /** Bring the history up to date, in the background. `newest` is the stream's last time. */
  follow(monitor, newest = null) {
    [this.#monitor, this.#newest] = [monitor, newest];
    this.#rows ??= monitor?.period * LENGTHS[1] < SHORTEST_AT_FIRST ? LENGTHS[2] : LENGTHS[1];
    this.#load();
  }

  /** The `start` and `end` of what is shown, in seconds. */
  get span() {
    const t = this.history?.t ?? [];
    const [start, end] = this.#zoom ?? [t[0], t.at(-1)];
    return { start, end };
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
    const empty = end === undefined;
    const period = this.#monitor?.period;
    const lengths = LENGTHS.map((rows) => [
      rows,
      period ? duration(rows * period) : `${whole(rows)} samples`,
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
        : live && button("Pause", () => this.#hold(), { off: empty }),
    ];
  }

  get #length() {
    const t = this.history?.t ?? [];
    return this.#monitor ? this.#rows * this.#monitor.period : t.at(-1) - t[0] || 0;
  }

  /** Return the `rows` and the `end` to ask for, or null if the history at hand will do. */
  #wanted() {
    // With no monitor the length is only known from a history, and would move with each.
    const after = this.#monitor ? SHARE_AFTER_MARKER * this.#length : 0;
    const end = this.#held ?? (this.marker === null ? null : this.marker + after);
    const wanted = { rows: this.#rows, end };
    const old = this.#loaded;
    if (old.rows !== wanted.rows || old.end !== end) return wanted;
    if (this.#held !== null || performance.now() < this.#restsUntil) return null;
    const reached = this.history?.t.at(-1) >= end - (this.#monitor?.period ?? Infinity);
    const complete = end === null ? old.newest === this.#newest : reached;
    return complete && old.monitor === this.#monitor ? null : wanted;
  }

  async #load() {
    const wanted = this.#wanted();
    if (!wanted || this.#loading) return;
    const asked = { ...wanted, monitor: this.#monitor, newest: this.#newest };
    const [held, began] = [this.#held, performance.now()];
    this.#loading = true;
    try {
      const history = await api.get(this.path, wanted);
      // A zoom that began meanwhile is a zoom into the old history.
      if (held === this.#held) [this.history, this.#loaded] = [history, asked];
      this.failure = null;
    } catch (error) {
      if (!api.isFailure(error)) throw error;
      this.failure = error.message;
    } finally {
      this.#loading = false;
      this.#restsUntil = performance.now() + WAIT_PER_LOAD * (performance.now() - began);
    }
    redraw();
  }

  #hold() {
    this.#held ??= this.history.t.at(-1);
    this.#loaded = { ...this.#loaded, end: this.#held };
    redraw();
  }

  #go(end) {
    const pastNewest = this.#newest !== null && end > this.#newest;
    [this.#held, this.#zoom] = [pastNewest ? null : end, null];
    this.#load();
    redraw();
  }
}
