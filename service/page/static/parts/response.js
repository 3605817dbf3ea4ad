// What an operator can do about an alarm.

import * as api from "../api.js";
import { h } from "../dom.js";
import { Errand, card, select } from "./controls.js";
import { operator, setOperator } from "./operator.js";

const SHELF_TIMES = [
  [900, "15 minutes"],
  [3600, "1 hour"],
  [28_800, "8 hours"],
  [86_400, "1 day"],
  [604_800, "7 days"],
];

export class AlarmResponse {
  #errand = new Errand();

  draw({ id, state, acknowledged_at }) {
    if (state === "closed") return null;
    const errand = this.#errand;
    const action = (text, name, more) =>
      errand.button(text, ({ target }) => errand.run(() => act(id, name, target.form)), more);
    const setAside = state === "out_of_service";
    return card(
      "Respond",
      h(
        "form.stack",
        { onsubmit: (event) => event.preventDefault() },
        h(
          "label",
          "Your name",
          h("input", { name: "who", value: operator(), maxlength: 200, autocomplete: "name" }),
        ),
        h("label", "Note", h("textarea", { name: "note", rows: 2, maxlength: 2000 })),
        action("Acknowledge", "acknowledge", { class: "primary", off: acknowledged_at !== null }),
        h(
          "div.row",
          state === "shelved"
            ? action("Unshelve", "unshelve")
            : action("Shelve", "shelve", { off: setAside }),
          state !== "shelved" &&
            h("label.choice", "for", select({ name: "seconds" }, SHELF_TIMES, 3600)),
        ),
        setAside
          ? action("Return to service", "return-to-service")
          : action("Remove from service", "remove-from-service"),
        errand.draw(),
      ),
    );
  }
}

async function act(id, action, { elements }) {
  const who = elements.who.value.trim();
  const seconds = action === "shelve" ? Number(elements.seconds.value) : undefined;
  await api.post(["alarms", id, action], {
    who: who || undefined,
    note: elements.note.value,
    seconds,
  });
  setOperator(who);
  elements.note.value = "";
}
