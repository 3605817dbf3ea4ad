// A monitor's description and signatures, which seldom change and so are seldom loaded.

import * as api from "../api.js";

const KEPT_FOR = 30; // seconds

export class MonitorFacts {
  about = null; // if there is no such monitor
  signatures = null;
  #loadedAt = -Infinity;
  #fingerprint = null;

  /** Other `statistics` than last time mean that the monitor has been replaced. */
  async load(name, statistics) {
    const fingerprint = JSON.stringify(statistics?.map((k) => [k.name, k.threshold]));
    if (fingerprint === this.#fingerprint && api.now() < this.#loadedAt + KEPT_FOR) return;
    const about =
      (await api.get(["monitors"])).items.find((monitor) => monitor.name === name) ?? null;
    this.signatures = about && (await api.get(["monitors", name, "signatures"]));
    [this.about, this.#fingerprint, this.#loadedAt] = [about, fingerprint, api.now()];
  }
}
