// Turns a chart of curves.js into plotly's terms.

import { isCalendarTime } from "../words.js";

const LOWEST_RATIO = 0.01;
const [INK, GRID, ALARM_LINE, ALARM_FILL, BAND_FILL] = [
  "#5d6b7a",
  "#1d273312",
  "#c4302b",
  "#fbe9e8",
  "#1f5fa82e",
];
// By the milliseconds between ticks. Plotly's own repeat the date under each chart.
const TIME_FORMATS = [
  { dtickrange: [null, 999], value: "%M:%S.%L" },
  { dtickrange: [1000, 59_000], value: "%H:%M:%S" },
  { dtickrange: [60_000, 21_600_000], value: "%H:%M" },
  { dtickrange: [21_600_001, null], value: "%b %e %H:%M" },
];

// Plotly reads tags and entities in any label.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** Return the time axis. Plotly shows milliseconds in the reader's zone, and answers in text. */
export function timeAxis(t) {
  const calendar = isCalendarTime(t.at(-1));
  return {
    calendar,
    toAxis: (seconds) => (calendar ? seconds * 1000 : seconds),
    toSeconds: (x) => (calendar ? new Date(localText(x)) / 1000 : x),
  };
}

// A date with no time of day would be read as UTC.
const localText = (x) =>
  x.includes(" ") ? x.replace(" ", "T").replace(/T\d+$/, "$&:00") : `${x}T00:00`;

/** `range` and `marker` are in seconds. */
export function figure(chart, { t, alarm }, range, marker) {
  const { calendar, toAxis } = timeAxis(t);
  const x = t.map(toAxis);
  const floored = (value) => (Number.isFinite(value) ? Math.max(value, LOWEST_RATIO) : null);
  const curves = chart.curves.map(({ name, values, colour, dash }) => ({
    x,
    y: chart.ratio ? values.map(floored) : values,
    name: plain(name),
    mode: values.some((value, i) => value !== null && values[i + 1] != null) ? "lines" : "markers",
    line: {
      color: colour,
      width: 1.4,
      dash: { solid: "solid", dash: "6px,4px", dot: "2px,2px" }[dash],
    },
    yaxis: "y2",
    yhoverformat: ".5~g",
  }));
  const alarms = runs(alarm).map(([from, to]) => [
    [x[from], 0],
    [x[from], 1],
    [x[to + 1] ?? x[to], 1],
    [x[to + 1] ?? x[to], 0],
  ]);
  const dashed = { color: ALARM_LINE, width: 1, dash: "4px,3px" };
  const axis = { zeroline: false, gridcolor: GRID };
  return {
    data: [
      area(alarms, ALARM_FILL, "y"),
      area(bandOutlines(chart.band, x), BAND_FILL, "y2"),
      ...curves,
    ],
    layout: {
      margin: { l: 52, r: 8, t: 4, b: 20 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: INK },
      showlegend: false,
      hovermode: "x unified",
      hoverlabel: { namelength: -1, bordercolor: "#dde3ea" },
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: {
        ...axis,
        ...(calendar
          ? { type: "date", tickformatstops: TIME_FORMATS, hoverformat: "%Y-%m-%d %H:%M:%S.%L" }
          : { type: "linear", ticksuffix: " s", exponentformat: "none" }),
        range: range.map(toAxis),
        tickangle: 0,
        spikethickness: -1,
        spikecolor: INK,
      },
      yaxis: { range: [0, 1], visible: false, fixedrange: true },
      yaxis2: {
        ...axis,
        ...(chart.ratio ? ratioAxis(curves) : { tickmode: "auto", nticks: 6 }),
        overlaying: "y",
        exponentformat: "e",
        minexponent: 5,
        ticklabelstandoff: 3,
        fixedrange: true,
        automargin: true,
      },
      shapes: [
        chart.ratio && {
          type: "line",
          xref: "paper",
          x0: 0,
          x1: 1,
          yref: "y2",
          y0: 1,
          y1: 1,
          line: dashed,
        },
        marker != null && {
          type: "line",
          x0: toAxis(marker),
          x1: toAxis(marker),
          y0: 0,
          y1: 1,
          line: { color: ALARM_LINE, width: 1 },
        },
      ].filter(Boolean),
    },
    config: {
      displayModeBar: false,
      doubleClick: false,
      showTips: false,
      showAxisDragHandles: false,
    },
  };
}

function ratioAxis(curves) {
  const peak = curves.flatMap(({ y }) => y).reduce((a, b) => Math.max(a, b), 3);
  const [low, high] = [Math.log10(LOWEST_RATIO) - 0.1, Math.log10(peak) + 0.15];
  return {
    type: "log",
    range: [low, high],
    tickmode: "linear",
    dtick: Math.ceil((high - low) / 7),
  };
}

/** Return the first and last index of each run of true flags. */
function runs(flags) {
  const found = [];
  flags.forEach((flag, i) => {
    if (flag && flags[i - 1]) found.at(-1)[1] = i;
    else if (flag) found.push([i, i]);
  });
  return found;
}

function bandOutlines(band, x) {
  if (!band) return [];
  return runs(band.low.map((value) => value !== null)).map(([from, to]) => {
    const edge = (values) => values.slice(from, to + 1).map((value, i) => [x[from + i], value]);
    return [...edge(band.high), ...edge(band.low).reverse()];
  });
}

function area(outlines, fillcolor, yaxis) {
  const coordinate = (axis) =>
    outlines.flatMap((points) => [...points.map((point) => point[axis]), null]);
  return {
    x: coordinate(0),
    y: coordinate(1),
    yaxis,
    mode: "none",
    fill: "toself",
    fillcolor,
    hoverinfo: "skip",
  };
}
