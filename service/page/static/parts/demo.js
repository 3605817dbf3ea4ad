// The demo's controls: break a simulated plant, and see whether the diagnosis is right.

import * as api from "../api.js";
import { h } from "../dom.js";
import { redraw } from "../live.js";
import { amount, duration, faultParts, faultsOf, moment } from "../words.js";
import { Errand, select } from "./controls.js";

const SENSOR_FAULTS = [
  ["bias", "is offset"],
  ["drift", "drifts"],
  ["freezing", "freezes"],
  ["accuracy", "gets noisy"],
  ["calibration", "loses gain"],
];

export const demoInvitation = () =>
  h(
    "p.notice.demo",
    h("strong", "These plants are simulated. "),
    "Open one, inject a fault, and watch the diagnosis arrive.",
  );

export class DemoControls {
  #errand = new Errand();
  #plant = null;
  #chosen = null;

  constructor(monitor, stream) {
    Object.assign(this, { monitor, stream, path: ["demo", "plants", monitor, stream, "faults"] });
  }

  async load() {
    const { items } = await api.get(["demo", "plants"]);
    this.#plant = items.find(
      ({ monitor, stream }) => monitor === this.monitor && stream === this.stream,
    );
    this.#chosen ??= this.#plant?.faults[0].name;
  }

  draw(alarms) {
    if (!this.#plant) return null;
    const { faults, injected, speed } = this.#plant;
    const alarm = alarms.find(({ kind, active }) => kind === "fault" && active);
    const onchange = ({ target }) => {
      this.#chosen = target.value;
      redraw();
    };
    const onsubmit = (event) => {
      event.preventDefault();
      const fault = Object.fromEntries(new FormData(event.target));
      this.#errand.run(() => api.post(this.path, fault));
    };
    const clear = () => this.#errand.run(() => api.remove(this.path));
    return h(
      "section.card.demo",
      { "aria-label": "Demo" },
      h(
        "form.row",
        { onsubmit },
        h("h2", "Break this plant"),
        select(
          { name: "name", "aria-label": "Fault", onchange },
          faults.map((f) => [f.name, optionText(f)]),
        ),
        isSensor(this.#chosen) &&
          select({ key: "kind", name: "kind", "aria-label": "How it fails" }, SENSOR_FAULTS),
        h("button.primary", { "aria-disabled": this.#errand.busy }, "Inject"),
        this.#errand.button("Clear faults", clear, { off: !injected.length }),
        h("span.quiet.aside", `Simulated at ${amount(speed)} times real time`),
      ),
      injected.map((fault) => h("p", injection(fault), " ", h("strong", outcome(fault, alarm)))),
      this.#errand.draw(),
    );
  }
}

const isSensor = (name) => faultParts(name).kind === "sensor";
const optionText = ({ name, description }) => (isSensor(name) ? name : `${name} (${description})`);

const injection = ({ description, size, unit, start }) =>
  `Injected at ${moment(start)}: ${description}${size ? ` (${amount(size, unit)})` : ""}.`;

function outcome({ name, start }, alarm) {
  if (!alarm) return "No alarm yet.";
  const delay = alarm.raised_at - start;
  const subject =
    delay >= 0
      ? `The alarm came ${delay ? `${duration(delay)} later` : "at once"} and`
      : "The alarm";
  if (!alarm.suspects.flatMap(faultsOf).includes(name))
    return `${subject} does not name it so far.`;
  return `${subject} names it${alarm.suspects.length > 1 ? ` among ${alarm.suspects.length} suspects` : ""}.`;
}
