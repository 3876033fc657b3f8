// Panning and zooming.

import { button, byId, fill } from "./dom.js";
import { plus } from "./geometry.js";
import { watch } from "./state.js";

/** @import {Point} from "./types.js" */

const [SMALLEST, READABLE, LARGEST_FIT, LARGEST] = [0.005, 0.35, 1.5, 5];
const [canvas, world] = [byId("canvas"), byId("world")];
/** @type {Point} */
let origin = [0, 0];
let scale = 1;
/** Until the user takes over, the whole net is kept in sight. */
let isFitted = false;

function show() {
  world.setAttribute("transform", `translate(${origin}) scale(${scale})`);
  canvas.classList.toggle("far", scale < READABLE);
}

/** @param {MouseEvent} event @returns {Point} */
function onCanvas(event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

/** @param {MouseEvent} event */
export const inWorld = (event) => plus([0, 0], plus(onCanvas(event), origin, -1), 1 / scale);

/** @param {Point} by */
export function pan(by) {
  [origin, isFitted] = [plus(origin, by), false];
  show();
}

/** @param {number} factor @param {Point} around */
export function zoom(factor, around = [canvas.clientWidth / 2, canvas.clientHeight / 2]) {
  const next = Math.min(Math.max(scale * factor, SMALLEST), LARGEST);
  [origin, scale, isFitted] = [plus(around, plus(origin, around, -1), next / scale), next, false];
  show();
}

export function fit() {
  canvas.classList.remove("far");
  const box = /** @type {SVGGElement} */ (/** @type {unknown} */ (world)).getBBox();
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  scale = Math.max(
    Math.min((width - 80) / box.width, (height - Math.min(160, height / 2.5)) / box.height, LARGEST_FIT),
    SMALLEST,
  );
  const centre = plus([box.x, box.y], [box.width, box.height], 0.5);
  [origin, isFitted] = [box.width ? plus([width / 2, height / 2], centre, -scale) : [0, 0], true];
  show();
}

canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const unit = event.deltaMode ? 20 : 1;
    const turn = Math.min(Math.max(event.deltaY * unit, -30), 30);
    if (event.ctrlKey || event.metaKey) zoom(Math.exp(-turn / 150), onCanvas(event));
    else pan([-event.deltaX * unit, -event.deltaY * unit]);
  },
  { passive: false },
);
new ResizeObserver(() => isFitted && fit()).observe(canvas);
watch(["view"], () => isFitted && document.body.dataset.tab === "text" && fit());
fill(
  byId("zoom"),
  button("−", () => zoom(0.8), { "aria-label": "Zoom out" }),
  button("Fit", fit, { title: "Show the whole net (F)" }),
  button("+", () => zoom(1.25), { "aria-label": "Zoom in" }),
);
