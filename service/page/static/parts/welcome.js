// What a service with no streams shows: how to send it a first sample.

import { h } from "../dom.js";

const SAMPLE = `'{"flow": 12.5, "pressure": 3.1}'`;

export function welcome({ tokens }, monitors) {
  const address = new URL("api/v1/streams/pump/p1/samples", location.href);
  const authorization = tokens ? ` -H "Authorization: Bearer $FDI_WRITE_TOKEN"` : "";
  const names = monitors.map(({ name }) => name).join(", ");
  const command = (title, text) => h("div", h("h2", title), h("pre", h("code", text)));
  return h(
    "section.card.stack.welcome",
    h("h1", "No streams yet"),
    h(
      "p",
      "A stream appears here with its first sample. These send one as the stream p1 of the monitor pump.",
    ),
    command("Over HTTP", `curl ${address}${authorization} -d ${SAMPLE}`),
    command(
      "Over MQTT, to the service's broker",
      `mosquitto_pub -q 1 -t fdi/pump/p1/samples -m ${SAMPLE}`,
    ),
    command("From a recording", "fdi publish recording.csv --to pump/p1"),
    h(
      "p",
      names && `The monitors in service are: ${names}. `,
      "A stream needs no monitor to be recorded: once it has run healthy for a while, open it and learn one. ",
      "To look around first, run ",
      h("code", "fdi demo"),
      ".",
    ),
  );
}
