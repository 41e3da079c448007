// A small chart of one figure over the last minutes.

import { count, html, svg } from "./dom.js";

const SHORTEST_SPAN = 20;
const LONGEST_SPAN = 300;

export class Chart {
  /** @type {{time: number, value: number}[]} */
  #samples = [];
  #now = html("b", {}, "–");
  #span = html("span", {}, "\u00a0");
  #peak = html("span");
  #area = svg("polygon");
  #line = svg("polyline");

  /**
   * @param {HTMLElement} figure
   * @param {string} unit
   */
  constructor(figure, unit) {
    figure.querySelector("figcaption")?.append(this.#now, html("span", { class: "hint" }, unit));
    const frame = { class: "chart", viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" };
    figure.append(svg("svg", frame, this.#area, this.#line), html("div", { class: "axis hint" }, this.#span, this.#peak));
  }

  /**
   * @param {number} time In seconds.
   * @param {number | null} value Null if it is not known.
   */
  add(time, value) {
    this.#now.textContent = count(value);
    if (value === null) return;
    this.#samples = [...this.#samples.filter((sample) => sample.time >= time - LONGEST_SPAN), { time, value }];
    const span = Math.max(SHORTEST_SPAN, time - this.#samples[0].time);
    const peak = Math.max(...this.#samples.map((sample) => sample.value));
    const points = this.#samples.map((sample) => [
      100 - (100 * (time - sample.time)) / span,
      98 - (85 * sample.value) / Math.max(peak, 1),
    ]);
    this.#line.setAttribute("points", points.join(" "));
    this.#area.setAttribute("points", `${points[0][0]},100 ${points.join(" ")} 100,100`);
    this.#span.textContent = `last ${Math.round(span)} s`;
    this.#peak.textContent = `peak ${count(peak)}`;
  }
}
