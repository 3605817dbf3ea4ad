// Each state has a word and a shape as well as a colour.

import { h } from "../dom.js";

// The word, the colour's class and the shape's class.
export const STREAM_STATES = {
  fault: ["Fault", "fault", "triangle"],
  silent: ["Silent", "data", "bar"],
  bad_data: ["Bad data", "data", "diamond"],
  unmonitored: ["No monitor", "idle", "square"],
  waiting: ["Waiting", "idle", "ring"],
  warming_up: ["Warming up", "idle", "half"],
  healthy: ["Healthy", "healthy", "tick"],
};
export const ALARM_STATES = {
  unacknowledged: ["Unacknowledged", "fault", "triangle"],
  acknowledged: ["Acknowledged", "data", "half"],
  returned: ["Returned", "idle", "ring"],
  shelved: ["Shelved", "idle", "bar"],
  out_of_service: ["Out of service", "idle", "square"],
  closed: ["Closed", "idle", "tick"],
};
const STATES = {
  ...STREAM_STATES,
  ...ALARM_STATES,
  live: ["Connected", "healthy", "dot"],
  offline: ["Offline", "fault", "bar"],
  suspect: ["Suspect", "fault", "triangle"],
  warning: ["Warning", "data", "diamond"],
};

export const wordFor = (state) => STATES[state][0];
export const toneOf = (state) => STATES[state][1];
export const shapeOf = (state) => h("span.shape", { class: STATES[state][2] });
export const badge = (state) =>
  h("span.badge", { class: toneOf(state) }, shapeOf(state), wordFor(state));
