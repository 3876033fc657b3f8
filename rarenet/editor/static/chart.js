// An estimate with its interval, over time or over a parameter.

import { axis } from "./axes.js";
import { svg } from "./dom.js";

/** @import {Sample} from "./types.js" */

const [WIDTH, HEIGHT, RIGHT, TOP, BOTTOM, LETTER] = [380, 170, 366, 10, 138, 6.3];
const NEAR_ONE = 1e-4;

/** Nobody can read the ticks of an availability, so it is charted by what it lacks. @param {Sample[]} samples */
const isNearOne = (samples) =>
  samples.every(({ y, high }) => y > 0.5 && high <= 1) && samples.some(({ y, low }) => y < 1 && low > 1 - NEAR_ONE);

/** @param {Sample[]} samples @param {string} along @param {number} start A value that the x axis holds. */
export function chart(samples, along, start = samples[0].x) {
  if (!isNearOne(samples)) return plot(samples, along, start);
  const lacks = samples.map(({ x, y, low, high }) => ({ x, y: 1 - y, low: 1 - high, high: 1 - low }));
  return plot(lacks, `${along} (the height is 1 - value)`, start);
}

/** @param {Sample[]} samples @param {string} along @param {number} start */
function plot(samples, along, start) {
  const heights = samples.flatMap(({ y, low, high }) => [y, low > 0 || y <= 0 ? low : y, high]);
  const y = axis(heights, BOTTOM, TOP, 20);
  const left = 8 + LETTER * Math.max(...y.ticks.map(({ label }) => label.length));
  const x = axis([start, ...samples.map((sample) => sample.x)], left, RIGHT, 999);
  const points = (/** @type {"y" | "low" | "high"} */ key) =>
    samples.map((each) => `${x.at(each.x)},${y.at(each[key])}`);
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `The estimate over ${along}` },
    ...y.ticks.flatMap(({ at, label }) => [
      svg("path", { class: "rule", d: `M${left},${at}H${RIGHT}` }),
      svg("text", { x: left - 6, y: at + 3, "text-anchor": "end" }, label),
    ]),
    ...x.ticks.map(({ at, label }) => svg("text", { x: at, y: BOTTOM + 15, "text-anchor": "middle" }, label)),
    svg("text", { x: (left + RIGHT) / 2, y: HEIGHT - 3, "text-anchor": "middle" }, along),
    svg("path", { class: "band", d: `M${[...points("high"), ...points("low").reverse()].join("L")}Z` }),
    svg("path", { class: "curve", d: `M${points("y").join("L")}` }),
    ...samples
      .slice(samples.length > 40 ? -1 : 0)
      .map((each) => svg("circle", { cx: x.at(each.x), cy: y.at(each.y), r: 2.2 })),
  );
}
