// Keeps the page up to date: loads, draws, waits, and again.

const SHORTEST_WAIT = 1000; // milliseconds
const LONGEST_WAIT = 10_000;
export const WAIT_PER_LOAD = 3; // so that a page takes a quarter of a busy service's time at most

let page = null;
let timer = null;
let loading = false;
let again = false;

/** Start with an object that has `async load()` and `draw()`. */
export function keepUpToDate(given) {
  page = given;
  document.addEventListener("visibilitychange", refresh);
  refresh();
}

/** Draw what is loaded already. */
export const redraw = () => page.draw();

/** Load as soon as possible. Loads never overlap, so an old answer cannot replace a newer one. */
export async function refresh() {
  again = loading;
  if (loading) return;
  clearTimeout(timer);
  loading = true;
  const began = performance.now();
  try {
    await page.load();
    page.draw();
  } finally {
    loading = false;
    const fair = document.hidden ? Infinity : WAIT_PER_LOAD * (performance.now() - began);
    const wait = Math.min(Math.max(fair, SHORTEST_WAIT), LONGEST_WAIT);
    timer = setTimeout(refresh, again ? 0 : wait);
  }
}
