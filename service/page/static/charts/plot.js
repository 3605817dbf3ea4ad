// One element that plotly draws in. It is drawn only while on screen, and never under a drag.

let library = null;

/** The fleet view has no chart, and need not wait for 5 MB of script. */
function loadPlotly() {
  library ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: "page/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => resolve((library = null));
    document.head.append(script);
  });
  return library;
}

let dragging = false;
// Plotly ends a drag on `mouseup`, and must find the figure as it was.
addEventListener("mouseup", () => setTimeout(() => (dragging = false)), true);
addEventListener("blur", () => (dragging = false));

export class Plot {
  element = Object.assign(document.createElement("div"), { className: "plot" });
  #visible = false;
  #wanted = null;
  #drawn = null;
  #observers;

  /** `onZoom` gets the ends of a dragged span, or null after a double click. */
  constructor(onZoom) {
    this.onZoom = onZoom;
    this.element.addEventListener("mousedown", ({ button }) => (dragging = button === 0), true);
    const seen = (entries) => {
      this.#visible = entries.at(-1).isIntersecting;
      this.#draw();
    };
    const resized = () =>
      this.#drawn && this.element.offsetWidth && window.Plotly.Plots.resize(this.element);
    this.#observers = [
      new IntersectionObserver(seen, { rootMargin: "200px" }),
      new ResizeObserver(resized),
    ];
    for (const observer of this.#observers) observer.observe(this.element);
  }

  /** `build` gives the figure. It is called only if `version` has changed. */
  show(version, build) {
    this.#wanted = { version, build };
    this.#draw();
  }

  close() {
    for (const observer of this.#observers) observer.disconnect();
    if (this.#drawn) window.Plotly.purge(this.element);
    this.#visible = false;
  }

  async #draw() {
    if (!this.#visible) return;
    const Plotly = await loadPlotly();
    // One chart to a task, so that keys and clicks get their turn in between.
    await new Promise((resolve) => setTimeout(resolve));
    const wanted = this.#wanted;
    if (!Plotly || !this.#visible || dragging || wanted.version === this.#drawn?.version) return;
    Plotly.react(this.element, wanted.build());
    if (!this.#drawn) {
      this.element.on("plotly_doubleclick", () => this.onZoom(null));
      this.element.on("plotly_relayout", (change) => {
        if ("xaxis.range[0]" in change)
          this.onZoom([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
      });
    }
    this.#drawn = wanted;
  }
}
