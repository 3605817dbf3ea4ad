// Which charts a history gives. A chart has a `title` and `curves`, and may have `about`,
// a `band`, `ratio` (its curves are multiples of a threshold) and `suspected`.

import { amount, faultsOf } from "../words.js";

const MEASURED = { colour: "#1f5fa8", dash: "solid" };
const EXPECTED = { colour: "#d9700f", dash: "dash" };
const REST = { colour: "#8794a3", dash: "solid" };
const NAMED = [MEASURED, EXPECTED, { colour: "#8e5bb5", dash: "dot" }];
const BAND = 2; // standard deviations

const combined = (first, second, operation) =>
  first.map((value, i) =>
    value === null || second[i] === null ? null : operation(value, second[i]),
  );
const highest = (values) => values.reduce((a, b) => Math.max(a, b ?? -Infinity), -Infinity);
const last = (values) => values.findLast((value) => value !== null);

export function signalCharts({ signals, expected }, monitor, suspects, asDifference) {
  const faults = new Set(suspects.flatMap(faultsOf));
  const charts = Object.entries(signals).map(([name, values]) => {
    const { role, unit = "", description } = monitor?.signals[name] ?? {};
    const model = Object.hasOwn(expected, name) && expected[name];
    const curves =
      model && asDifference
        ? [
            {
              name: "measured − expected",
              values: combined(values, model, (a, b) => a - b),
              ...MEASURED,
            },
          ]
        : [
            { name: "measured", values, ...MEASURED },
            model && { name: "expected", values: model, ...EXPECTED },
          ];
    return {
      title: name,
      about: description || role,
      latest: amount(last(curves[0].values), unit, 4),
      suspected: faults.has(`sensor:${name}`) || faults.has(`actuator:${name}`),
      curves: curves.filter(Boolean),
      isInput: role === "input",
    };
  });
  return charts.sort((a, b) => a.isInput - b.isInput);
}

/** One chart for each detector. Of many statistics, only the leaders are named. */
export function statisticCharts({ statistics, thresholds }) {
  const curves = Object.entries(statistics).map(([key, values]) => {
    const [detector, ...rest] = key.split("/");
    const ratios = values.map((value) => (value === null ? null : value / thresholds[key]));
    return { detector, name: rest.join("/") || detector, values: ratios };
  });
  return [...Map.groupBy(curves, (curve) => curve.detector)].map(([title, members]) => {
    const named = members.length > NAMED.length ? leaders(members) : members;
    const others = members.filter((curve) => !named.includes(curve));
    const rest = others.length > 0 && {
      name: `highest of ${others.length}${named.length ? " others" : ""}`,
      values: others[0].values.map((_, i) => highest(others.map(({ values }) => values[i]))),
      ...REST,
    };
    const shown = [...named.map((curve, i) => ({ ...curve, ...NAMED[i] })), rest].filter(Boolean);
    return { title, about: "as a multiple of the threshold", ratio: true, curves: shown };
  });
}

/** Return the curve that is highest now and the one that went highest, if above the threshold. */
function leaders(curves) {
  const leader = (measure) => {
    const heights = curves.map(({ values }) => measure(values));
    const top = highest(heights);
    return top > 1 ? [curves[heights.indexOf(top)]] : [];
  };
  return [...new Set([...leader(last), ...leader(highest)])];
}

export function estimateCharts({ readings }, suspects) {
  const faults = new Set(suspects.flatMap(faultsOf));
  const of = (wanted) => readings.filter(({ quantity }) => quantity === wanted);
  const deviations = new Map(of("uncertainty").map(({ name, values }) => [name, values]));
  return of("estimate").map(({ name, unit, values }) => {
    const deviation = deviations.get(name);
    const edge = (sign) =>
      combined(values, deviation, (value, sigma) => value + sign * BAND * sigma);
    return {
      title: name,
      latest: amount(last(values), unit, 4),
      suspected: faults.has(`component:${name.slice(name.indexOf("/") + 1)}`),
      curves: [{ name: "estimate", values, ...MEASURED }],
      band: deviation && { name: `± ${BAND} standard deviations`, low: edge(-1), high: edge(1) },
    };
  });
}
