// How the estimates of a run have converged so far.

import { chart } from "./chart.js";

/** @import {Progress, Sample} from "./types.js" */

const MOST_SAMPLES = 400;

/** @param {Sample[]} samples */
const overTime = (samples) => samples.length > 1 && chart(samples, "seconds", 0);

export class Convergence {
  /** @type {Map<string, Sample[]>} */
  #samples = new Map();

  /** Take in a report, and give the chart of its measure, in which the last estimate holds until now. @param {Progress} progress */
  follow({ measure, seconds, estimate, rel_error }) {
    let samples = this.#samples.get(measure) ?? [];
    const last = samples.at(-1);
    if (estimate !== null && rel_error !== null && estimate !== last?.y) {
      if (last && seconds < last.x) samples = [];
      if (samples.length > MOST_SAMPLES) samples = samples.filter((_, n) => n % 2);
      const half = Math.abs(estimate) * Math.min(rel_error, 1);
      samples.push({ x: seconds, y: estimate, low: estimate - half, high: estimate + half });
      this.#samples.set(measure, samples);
    }
    const held = samples.slice(-1).filter(({ x }) => x < seconds);
    return overTime([...samples, ...held.map((sample) => ({ ...sample, x: seconds }))]);
  }

  /** The chart that ends in the result. @param {string} measure @param {Sample} result */
  finalChart(measure, result) {
    const earlier = (this.#samples.get(measure) ?? []).filter(({ x }) => x < result.x);
    return overTime([...earlier, result]);
  }
}
