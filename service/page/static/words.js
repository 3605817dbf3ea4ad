// Numbers, times and names as a reader wants them.

const [FIRST_EPOCH, LAST_EPOCH] = [3e8, 1e10]; // 1979 to 2286: no stream runs ten years from zero
const UNITS = [
  // From how many seconds on each is used, its size, and its name.
  [172_800, 86_400, "d"],
  [7200, 3600, "h"],
  [120, 60, "min"],
  [0.1, 1, "s"],
  [0, 1e-3, "ms"],
];
const JUST_NOW = 5; // seconds

const wholes = new Intl.NumberFormat("en");
const decimals = new Intl.NumberFormat("en", { maximumSignificantDigits: 12 });

export const whole = (count) => wholes.format(count);
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function amount(value, unit = "", digits = 3) {
  if (value == null) return "–";
  const plain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e7);
  const text = plain ? decimals.format(value.toPrecision(digits)) : value.toExponential(digits - 1);
  return text.replace(/^-/, "−") + (["", "%"].includes(unit) ? unit : `\u00a0${unit}`);
}

export function duration(seconds) {
  const [, size, unit] = UNITS.find(([from]) => Math.abs(seconds) >= from);
  const count = seconds / size;
  return count >= 10 ? `${whole(Math.round(count))} ${unit}` : amount(count, unit, 2);
}

export const ago = (seconds) =>
  seconds < JUST_NOW ? "just now" : `${duration(Math.round(seconds))} ago`;

export const isCalendarTime = (seconds) => FIRST_EPOCH < seconds && seconds < LAST_EPOCH;

/** Write a time: in the reader's zone if it counts from 1970, with the date unless it is today. */
export function moment(seconds) {
  if (!isCalendarTime(seconds))
    return `t\u00a0=\u00a0${decimals.format(seconds.toFixed(3))}\u00a0s`;
  const [day, time] = dayAndTime(new Date(seconds * 1000));
  return day === dayAndTime(new Date())[0] ? time : `${day} ${time}`;
}

function dayAndTime(date) {
  const local = new Date(date - date.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 19).split("T");
}

/** Split `sensor:h1` into its kind and its name. */
export function faultParts(fault) {
  const [, kind = "", name] = fault.match(/^(?:([^:]*):)?(.*)$/s);
  return { kind, name };
}

/** Return the faults of a suspect, which may be several at once. A name may hold a `+` itself. */
export const faultsOf = (suspect) => suspect.split(/\+(?=(?:sensor|actuator|component):)/);

/** Return when an alarm's fault is thought to have begun. */
export function onset({ suspects, evidence, raised_at }) {
  const faults = suspects.slice(0, 1).flatMap(faultsOf);
  const known = evidence.estimates.filter((e) => faults.includes(e.fault) && e.onset !== null);
  return Math.min(raised_at, ...known.map((estimate) => estimate.onset));
}

/** Return an alarm's summary with its time, which goes before any alternatives or advice. */
export function sentence(alarm) {
  const { summary, cleared_at } = alarm;
  if (alarm.evidence.t === null) return summary;
  const start = moment(onset(alarm));
  const when = cleared_at === null ? `since ${start}` : `from ${start} to ${moment(cleared_at)}`;
  const found = summary.search(alarm.kind === "fault" ? / \(or else: / : /\. Check /);
  const end = found < 0 ? summary.length : found;
  const pause = alarm.cause === "silence" || alarm.suspects[0] === "unknown" ? "," : "";
  return `${summary.slice(0, end)}${pause} ${when}${summary.slice(end)}`;
}
