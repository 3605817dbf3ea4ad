// The token, which lasts as long as the tab, and the dialog that asks for it.

import { h, render } from "./dom.js";

const KEY = "fdi.token";
const dialog = document.querySelector("dialog");
let answer = null;

export const token = () => sessionStorage.getItem(KEY) ?? "";
export const keepToken = (secret) => sessionStorage.setItem(KEY, secret);

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  location.reload();
}

/** Resolve to a token. One for a change may be declined, which gives "". */
export function askForToken(reason, { toRead }) {
  answer ??= new Promise((resolve) => {
    const finish = (secret) => {
      answer = dialog.onclose = null;
      dialog.close();
      render(dialog);
      resolve(secret);
    };
    render(dialog, form(reason, toRead, finish));
    dialog.onclose = () => dialog.open || (toRead ? dialog.showModal() : finish(""));
    dialog.showModal();
  });
  return answer;
}

function form(reason, toRead, finish) {
  const onsubmit = (event) => {
    event.preventDefault();
    finish(event.target.elements.token.value.trim());
  };
  const field = { name: "token", type: "password", required: true, pattern: ".*\\S.*" };
  return h(
    "form.stack",
    { onsubmit },
    h(
      "h2",
      { id: "token-title" },
      toRead ? "This service needs a token" : "This needs the write token",
    ),
    reason && h("p.failure", { role: "alert" }, reason),
    h("label", "Token", h("input", field)),
    h("p.quiet", "The read token shows everything. The write token also allows changes."),
    h(
      "div.row",
      h("button.primary", "Continue"),
      !toRead && h("button", { type: "button", onclick: () => finish("") }, "Cancel"),
    ),
  );
}
