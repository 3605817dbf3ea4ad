const COLOURS = ["#1f5fa8", "#e07b1a", "#2a9160", "#8e5bb5", "#1aa3b5", "#8a6d3b", "#d1579b", "#6b7785"];
const LOWEST_RATIO = 0.01;
const DRAWN_AT_ONCE = 12; // the others wait until they are scrolled to

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Blob([Uint8Array.from(text, (letter) => letter.charCodeAt(0))]);
  return new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

const data = JSON.parse(await unpack("data"));
document.head.append(Object.assign(document.createElement("script"), { text: await unpack("plotly") }));

// Plotly would show a number of milliseconds in the reader's zone; text stays in UTC.
function x(seconds) {
  if (!data.calendar) return seconds;
  const micros = String(Math.min(999999, Math.round((seconds % 1) * 1e6))).padStart(6, "0");
  return new Date(Math.floor(seconds) * 1000).toISOString().slice(0, 20) + micros;
}
const xs = data.t.map(x);
const whole = [x(data.t.reduce((a, b) => Math.min(a, b))), x(data.end)];
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** Return the runs of points that pass a test and follow each other in time. */
function runs(passes) {
  const found = [];
  data.t.forEach((t, i) => {
    if (!passes(i)) return;
    const step = t - data.t[i - 1];
    const joins = found.at(-1)?.at(-1) === i - 1 && step >= 0 && step < 3 * data.step;
    if (joins) found.at(-1).push(i);
    else found.push([i]);
  });
  return found;
}

function line(curve, colour, floor) {
  const trace = { name: plain(curve.name), x: [], y: [], mode: "lines", line: { color: colour, width: 1.2 } };
  const add = (i, values) => (trace.x.push(xs[i]), trace.y.push(Math.max(values[i], floor)));
  for (const run of runs((i) => curve.low[i] !== null)) {
    run.forEach((i) => add(i, curve.low));
    if (curve.high) run.reverse().forEach((i) => add(i, curve.high));
    trace.x.push(null), trace.y.push(null);
  }
  return curve.high ? { ...trace, fill: "toself", fillcolor: colour + "40", hoveron: "points" } : trace;
}

function spansOf(flags) {
  const values = flags?.high ?? flags?.low ?? [];
  const end = (i) => Math.min(data.t[i] + data.step, data.t[i + 1] > data.t[i] ? data.t[i + 1] : Infinity);
  return runs((i) => values[i] > 0).map((run) => [data.t[run[0]], end(run.at(-1))]);
}

function shade(spans, fillcolor, top) {
  const corners = spans.map(([from, to]) => [from, to ?? data.end]).flatMap(([a, b]) => [a, a, b, b].map(x).concat(null));
  const heights = spans.flatMap(() => [0, top, top, 0, null]);
  return {
    x: corners, y: heights, yaxis: "y", mode: "lines", fill: "toself", fillcolor,
    line: { width: 0.5, color: fillcolor }, hoverinfo: "skip", showlegend: false,
  };
}

const labelled = spansOf(data.label);
const shades = [
  shade(data.troubles, "#fbf0d9", 1),
  shade(spansOf(data.alarm), "#fae7e6", 1),
  shade(labelled, "#5b4b9a", 0.03),
];
if (!labelled.length) document.querySelector(".key.label").remove();
if (!data.troubles.length) document.querySelector(".key.data").remove();

function ratioRange(lines) {
  const peak = lines.flatMap((trace) => trace.y).reduce((a, b) => Math.max(a, b), 2);
  return [Math.log10(LOWEST_RATIO) - 0.1, Math.log10(peak) + 0.15];
}

let range = whole;
const plots = new Map(); // element to chart
const visible = new Set();

function draw(element) {
  const chart = plots.get(element);
  if (chart.range === range) return;
  const drawn = chart.range !== undefined;
  chart.range = range;
  if (drawn) return Plotly.update(element, {}, { "xaxis.range": [...range] });
  const lines = chart.curves.map((curve, i) => ({
    ...line(curve, COLOURS[i], chart.ratio ? LOWEST_RATIO : -Infinity), yaxis: "y2",
  }));
  const threshold = { type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: 1, y1: 1, line: { color: "#c4302b", width: 1, dash: "dash" } };
  const layout = {
    margin: { l: 64, r: 8, t: 24, b: data.calendar ? 36 : 24 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#5d6b7a" },
    showlegend: lines.length > 1,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { type: data.calendar ? "date" : "linear", range: [...range], ticksuffix: data.calendar ? "" : " s", exponentformat: "none", zeroline: false, gridcolor: "#eef1f5" },
    yaxis: { range: [0, 1], visible: false, fixedrange: true },
    yaxis2: {
      overlaying: "y", side: "left", tickmode: "auto", fixedrange: true, zeroline: false, gridcolor: "#0000000f", title: { text: plain(chart.unit ?? "") },
      ...(chart.ratio ? { type: "log", nticks: 6, minorloglabels: "none", range: ratioRange(lines) } : { exponentformat: "e" }),
    },
    shapes: chart.ratio ? [threshold] : [],
  };
  const traces = [...structuredClone(shades), ...lines];
  Plotly.newPlot(element, traces, layout, { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  element.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) zoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
  });
  element.on("plotly_doubleclick", () => zoom(whole));
}

function zoom(wanted) {
  range = [...wanted];
  visible.forEach(draw);
}

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) visible.add(target), draw(target);
    else visible.delete(target);
  }
}, { rootMargin: "300px" });

for (const [section, charts] of Object.entries(data.sections)) {
  for (const chart of charts) {
    const [figure, caption, about, element] = ["figure", "figcaption", "span", "div"].map((tag) => document.createElement(tag));
    about.textContent = chart.about;
    caption.append(chart.title, about);
    figure.append(caption, element);
    document.getElementById(section).append(figure);
    plots.set(element, chart);
    if (plots.size <= DRAWN_AT_ONCE) draw(element);
    watcher.observe(element);
  }
}

document.querySelector("details")?.setAttribute("open", "");
document.getElementById("whole").onclick = () => zoom(whole);
for (const button of document.querySelectorAll("article button")) {
  const at = Number(button.dataset.at);
  button.onclick = () => {
    zoom([x(at - 95 * data.period), x(at + 95 * data.period)]);
    document.getElementById("statistics").scrollIntoView({ behavior: "smooth" });
  };
}
window.onbeforeprint = () => plots.forEach((_, element) => draw(element));
