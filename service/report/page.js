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
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

const [overview, ...details] = data.views;
const whole = { view: overview, range: [x(data.start), x(data.end)] };
let shown = whole;
const charts = new Map(); // by element
const visible = new Set();

/** Return the runs of a view's points that pass a test and follow each other in time. */
function runs(view, passes) {
  const found = [];
  view.t.forEach((t, i) => {
    if (!passes(i)) return;
    const step = t - view.t[i - 1];
    const joins = found.at(-1)?.at(-1) === i - 1 && step >= 0 && step < 3 * view.step;
    if (joins) found.at(-1).push(i);
    else found.push([i]);
  });
  return found;
}

function curve(view, key, colour, floor) {
  const [high, low] = [view.high[key], view.low[key]];
  const points = runs(view, (i) => high[i] !== null).flatMap((run) => [
    ...run.map((i) => [i, high[i]]),
    ...(low ? run.reverse().map((i) => [i, low[i]]) : []),
    null,
  ]);
  return {
    x: points.map((point) => point && x(view.t[point[0]])),
    y: points.map((point) => point && Math.max(point[1], floor)),
    yaxis: "y2",
    mode: "lines",
    line: { color: colour, width: 1.2 },
    ...(low && { fill: "toself", fillcolor: colour + "30", hoveron: "points" }),
  };
}

function spans(view, key) {
  const next = (i) => (view.t[i + 1] > view.t[i] ? view.t[i + 1] : Infinity);
  const end = (i) => Math.min(view.t[i] + view.step, next(i));
  const flagged = runs(view, (i) => view.high[key]?.[i] > 0);
  return flagged.map((run) => [view.t[run[0]], end(run.at(-1))]);
}

/** One trace for all spans: plotly is slow to draw hundreds of shapes. */
function shade(spans, colour, top) {
  const corners = ([from, to]) => [from, from, to ?? data.end, to ?? data.end].map(x);
  return {
    x: spans.flatMap((span) => [...corners(span), null]),
    y: spans.flatMap(() => [0, top, top, 0, null]),
    mode: "lines",
    fill: "toself",
    fillcolor: colour,
    line: { width: 1, color: colour },
    hoverinfo: "skip",
    showlegend: false,
  };
}

function layout(chart, curves) {
  const peak = () => curves.flatMap((trace) => trace.y).reduce((a, b) => Math.max(a, b), 2);
  const ratioAxis = chart.ratio && {
    type: "log",
    range: [Math.log10(LOWEST_RATIO) - 0.1, Math.log10(peak()) + 0.15],
    minorloglabels: "none",
  };
  const threshold = { type: "line", xref: "paper", x0: 0, x1: 1, yref: "y2", y0: 1, y1: 1 };
  const grid = { zeroline: false, gridcolor: "#0000000f", exponentformat: "none" };
  return {
    margin: { l: 76, r: 8, t: 24, b: data.calendar ? 36 : 24 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#5d6b7a" },
    showlegend: curves.length > 1,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    xaxis: {
      ...grid,
      ...(data.calendar ? { type: "date" } : { type: "linear", ticksuffix: " s" }),
      range: [...shown.range],
    },
    yaxis: { range: [0, 1], visible: false, fixedrange: true },
    yaxis2: {
      ...grid,
      ...ratioAxis,
      overlaying: "y",
      tickmode: "auto",
      nticks: 6,
      exponentformat: "e",
      fixedrange: true,
      title: { text: plain(chart.unit ?? "") },
    },
    shapes: chart.ratio ? [{ ...threshold, line: { color: "#c4302b", width: 1, dash: "dash" } }] : [],
  };
}

function draw(element) {
  const chart = charts.get(element);
  if (chart.shown === shown) return;
  const { view } = shown;
  const curves = Object.entries(chart.curves).map(([name, key], i) => ({
    name: plain(name),
    ...curve(view, key, COLOURS[i], chart.ratio ? LOWEST_RATIO : -Infinity),
  }));
  const shades = [
    shade(data.troubles, "#fbf0d9", 1),
    shade(spans(view, "alarm"), "#fae0de", 1),
    shade(spans(view, "label"), "#5b4b9a", 0.02),
  ];
  const options = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
  Plotly.react(element, [...shades, ...curves], layout(chart, curves), options);
  if (!chart.shown) {
    element.on("plotly_doubleclick", () => show(whole));
    element.on("plotly_relayout", (change) => {
      const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (!range.includes(undefined)) show({ view: shown.view, range });
    });
  }
  chart.shown = shown;
}

function show(wanted) {
  shown = wanted;
  const { rows } = shown.view;
  const resolution = `Each point shows the extremes of ${rows.toLocaleString("en")} periods. `;
  document.getElementById("resolution").textContent = rows > 1 ? resolution : "";
  visible.forEach(draw);
}

function showAround(t) {
  const offset = (view) => Math.abs(view.t[view.t.length >> 1] - t);
  const holding = details.filter((view) => view.t[0] <= t && t <= view.t.at(-1));
  const [view] = holding.sort((a, b) => offset(a) - offset(b));
  const reach = 100 * overview.step;
  const range = view
    ? [view.t[0], view.t.at(-1)]
    : [Math.max(t - reach, data.start), Math.min(t + reach, data.end)];
  show({ view: view ?? overview, range: range.map(x) });
  document.getElementById("charts").scrollIntoView({ behavior: "smooth" });
}

const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) visible.add(target);
      else visible.delete(target);
    }
    visible.forEach(draw);
  },
  { rootMargin: "300px" },
);

for (const [section, members] of Object.entries(data.sections)) {
  for (const chart of members) {
    const tags = ["figure", "figcaption", "span", "div"];
    const [figure, caption, about, element] = tags.map((tag) => document.createElement(tag));
    about.textContent = chart.about ?? "";
    caption.append(chart.title, about);
    figure.append(caption, element);
    document.getElementById(section).append(figure);
    charts.set(element, chart);
    if (charts.size <= DRAWN_AT_ONCE) draw(element);
    watcher.observe(element);
  }
}

if (!spans(overview, "label").length) document.querySelector(".key.label").remove();
if (!data.troubles.length) document.querySelector(".key.data").remove();
document.querySelector("article details")?.setAttribute("open", "");
document.getElementById("whole").onclick = () => show(whole);
for (const button of document.querySelectorAll("article button")) {
  button.onclick = () => showAround(Number(button.dataset.at));
}
window.onbeforeprint = () => charts.forEach((_, element) => draw(element));
show(whole);
