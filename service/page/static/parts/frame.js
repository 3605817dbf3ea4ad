// What every view has around it: the way to the others, and word of the service itself.

import { link } from "../address.js";
import { h } from "../dom.js";
import { forgetToken, token } from "../token.js";
import { capital, moment } from "../words.js";
import { badge } from "./badges.js";

export const MOST_COUNTED = 9;
const MOST_PROBLEMS = 5;

export const waitingText = (count) => (count > MOST_COUNTED ? `${MOST_COUNTED}+` : String(count));

export function masthead({ setup, waiting, answeredAt, lost }, section) {
  const tab = (name, ...more) =>
    h(
      "a",
      { href: link([name]), "aria-current": name === section ? "page" : null },
      capital(name),
      more,
    );
  const count =
    waiting > 0 && h("span.count", waitingText(waiting), h("span.unseen", " unacknowledged"));
  return [
    h("a.brand", { href: "#/" }, h("img", { src: "page/icon.svg", alt: "" }), "fdi"),
    h(
      "nav",
      { "aria-label": "Main" },
      tab("streams"),
      tab("alarms", count),
      h("a", { href: "docs" }, "API"),
    ),
    setup?.demo && h("span.tag.demo", "Demo"),
    lost ? badge("offline") : answeredAt && badge("live"),
    token() && h("button", { onclick: forgetToken }, "Forget token"),
  ];
}

export function notices({ health, answeredAt, lost }, refusal) {
  if (lost) {
    const age = answeredAt ? `What you see is from ${moment(answeredAt)}. ` : "";
    return h("p.notice.fault", h("strong", "No connection to the service. "), age, "Trying again…");
  }
  const problems = health?.problems ?? [];
  const more = problems.length - MOST_PROBLEMS;
  return [
    refusal && h("p.notice.fault", h("strong", "Not up to date. "), refusal.message),
    problems
      .slice(0, MOST_PROBLEMS)
      .map((text) => h("p.notice.data", h("strong", "Service: "), text)),
    more > 0 && h("p.notice.data", `And ${more} more: see api/v1/health.`),
  ];
}
