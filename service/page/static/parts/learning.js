// Learning a monitor from a stream: the form, and the progress of its job.

import * as api from "../api.js";
import { h } from "../dom.js";
import { counted, moment } from "../words.js";
import { Errand, select } from "./controls.js";
import { operator } from "./operator.js";

const ROLES = [
  ["output", "Output"],
  ["input", "Input"],
  ["ignore", "Ignore"],
];
const PHASES = {
  recording: "Recording",
  fitting: "Fitting",
  done: "Learned",
  failed: "Failed",
  cancelled: "Cancelled",
};

export class Learning {
  #errand = new Errand();
  #job = null;

  /** `timeline` knows the span that the charts show. */
  constructor(monitor, stream, timeline) {
    Object.assign(this, { monitor, stream, timeline });
  }

  async load() {
    this.#job = (await api.get(["learning"])).items.find((job) => job.monitor === this.monitor);
  }

  get #running() {
    return ["recording", "fitting"].includes(this.#job?.state);
  }

  /** `present` is the monitor that a new one would replace. */
  draw(signals, present) {
    const form = this.#form(signals, present);
    return h(
      "section.card.stack.learning",
      { "aria-label": "Learning" },
      h("h2", present ? "Learning" : "Learn a monitor"),
      this.#job && this.#progress(),
      h(
        "details",
        { open: !present, hidden: this.#running },
        h(
          "summary",
          present
            ? "Learn the monitor anew from this stream"
            : "From a healthy span of this stream",
        ),
        form,
      ),
      this.#errand.draw(),
    );
  }

  #progress() {
    const { id, state, stream, progress, message, notes, who, at } = this.#job;
    const cancel = () => this.#errand.run(() => api.remove(["learning", id]));
    return h(
      "div.stack",
      h(
        "p",
        { role: "status", class: state === "failed" && "failure" },
        h("strong", PHASES[state]),
        state !== "cancelled" && `: ${message}`,
      ),
      this.#running &&
        h(
          "div.row",
          h("progress", { value: progress, "aria-label": PHASES[state] }),
          this.#errand.button("Cancel", cancel),
        ),
      notes.length > 0 &&
        h(
          "ul",
          notes.map((note) => h("li", note)),
        ),
      h("p.quiet", `From ${stream}, asked for by ${who} at ${moment(at)}.`),
    );
  }

  #form(signals, present) {
    const onsubmit = (event) => {
      event.preventDefault();
      const lesson = this.#lesson(new FormData(event.target));
      this.#errand.run(async () => {
        this.#job = await api.post(["streams", this.monitor, this.stream, "learn"], lesson);
      });
    };
    const role = (name) =>
      h(
        "label",
        { key: name },
        name,
        select({ name: `role/${name}` }, ROLES, present?.signals[name]?.role),
      );
    const span = (value, ...text) =>
      h(
        "label.choice",
        h("input", { type: "radio", name: "span", value, checked: value === "all" }),
        text,
      );
    const minutes = {
      type: "number",
      name: "minutes",
      value: 10,
      min: 0.01,
      step: "any",
      required: true,
    };
    const choose = ({ target }) => (target.form.elements.span.value = "next");
    return h(
      "form.stack",
      { onsubmit },
      h(
        "fieldset",
        h("legend", "The plant is healthy in"),
        span("all", "all that is recorded"),
        span("shown", "the span that the charts show"),
        h(
          "div.row",
          span("next", "the next"),
          h("label.choice", h("input", { ...minutes, oninput: choose }), "minutes"),
        ),
      ),
      h(
        "fieldset",
        h("legend", "Signals"),
        h("p.quiet", "Outputs are watched. Inputs, such as commands and set-points, explain them."),
        h("div.row.roles", signals.map(role)),
      ),
      present &&
        h(
          "label.choice",
          h("input", { type: "checkbox", required: true }),
          `Replace the monitor ${this.monitor}, which serves ${counted(present.streams, "stream")}, and close its alarms`,
        ),
      h("div.row", h("button.primary", { "aria-disabled": this.#errand.busy }, "Learn")),
    );
  }

  #lesson(form) {
    const named = (role) =>
      [...form]
        .filter(([key, value]) => key.startsWith("role/") && value === role)
        .map(([key]) => key.slice(5));
    const spans = {
      all: {},
      shown: this.timeline.span,
      next: { minutes: Number(form.get("minutes")) },
    };
    const roles = { inputs: named("input"), outputs: named("output"), ignore: named("ignore") };
    return { ...spans[form.get("span")], ...roles, who: operator() || undefined };
  }
}
