// The Run tab.

import { Convergence } from "./convergence.js";
import { button, byId, fill, html, labelled, toast } from "./dom.js";
import { inTurn } from "./editing.js";
import { suggestedName } from "./files.js";
import { replay } from "./game.js";
import { cards } from "./results.js";
import { ask, follow } from "./server.js";
import { isUnsaved, state, watch } from "./state.js";

/** @import {RunEvent, Step} from "./types.js" */

const COMMANDS = { run: "Simulate", solve: "Solve", explain: "Explain", sweep: "Sweep" };
const inputs = {
  measure: html("input", { list: "measures", placeholder: "all, or such as P{#Queue >= 50}", spellcheck: "false" }),
  over: html("input", { placeholder: "such as K=10:50:5", spellcheck: "false" }),
  rel_error: html("input", { placeholder: "10%" }),
  max_time: html("input", { placeholder: "seconds" }),
  seed: html("input", { placeholder: "random" }),
};
const solver = html("input", { type: "checkbox" });
const rows = {
  over: labelled("over", inputs.over),
  precision: labelled("precision", inputs.rel_error),
  seed: labelled("seed", inputs.seed),
  solver: labelled("by the solver", solver),
};
const [measures, commandLine, advice] = [html("datalist", { id: "measures" }), html("code"), html("small")];
const [live, outcome] = [html("div", { id: "live" }), html("div", { id: "outcome" })];
const go = button("Start", () => (running ? ask("stop", { name: running }) : start()), { class: "primary" });
const choices = Object.entries(COMMANDS).map(([name, label]) => button(label, () => choose(name), { value: name }));

let command = "run";
/** The name of the job that is under way. */
let running = "";
/** The text that the outcome belongs to. */
let answered = "";

function job() {
  const typed = Object.entries(inputs).map(([name, input]) => [name, input.value.trim()]);
  return { command, solve: solver.checked, ...Object.fromEntries(typed) };
}

/** @param {string} name */
function choose(name) {
  command = name;
  return show();
}

async function show() {
  if (state.tab !== "run") return;
  for (const choice of choices) choice.ariaPressed = String(choice.value === command);
  rows.over.hidden = command !== "sweep";
  rows.solver.hidden = command === "run" || command === "solve";
  rows.precision.hidden = rows.seed.hidden = command === "solve";
  fill(measures, ...state.view.measures.map((value) => html("option", { value })));
  outcome.classList.toggle("outdated", answered !== state.text);
  const source = isUnsaved() ? null : (state.file.path ?? state.file.bundled);
  fill(advice, !source && "The command line needs the net saved first.");
  const net = source ? { net: source, page: state.file.page, dialect: state.file.dialect } : { net: suggestedName() };
  fill(commandLine, await inTurn(() => ask("command", { ...net, job: job() })));
}

async function start() {
  const [{ text }, convergence] = [state, new Convergence()];
  /** @param {Step[]} path */
  const onPath = (path) => (text === state.text ? replay(path, text) : toast("The net has changed. Explain it again."));
  /** @param {RunEvent} event */
  function onEvent(event) {
    const { line, progress, answer, error } = event;
    if (line) return fill(live, html("p", { class: "muted" }, line), progress && convergence.follow(progress));
    fill(live);
    return fill(
      outcome,
      ...(answer ? cards(answer, convergence, onPath) : [html("p", { class: "note error" }, error)]),
    );
  }
  [running, answered] = [crypto.randomUUID(), text];
  fill(go, "Stop");
  fill(outcome).classList.remove("outdated");
  try {
    await follow({ name: running, text, job: job() }, onEvent);
    outcome.querySelector("article > :nth-child(2), .error")?.scrollIntoView({ block: "nearest" });
  } finally {
    running = "";
    fill(go, "Start");
  }
}

const copy = () => navigator.clipboard.writeText(commandLine.textContent ?? "").then(() => toast("Copied."));
const form = html(
  "div",
  {},
  html("div", { class: "segments" }, ...choices),
  labelled("measure", inputs.measure, measures),
  rows.over,
  rows.solver,
  html("div", { class: "abreast" }, rows.precision, labelled("time limit", inputs.max_time), rows.seed),
  html("div", { class: "command" }, commandLine, button("Copy", copy)),
  html("div", { class: "row" }, go, advice),
);
form.addEventListener("input", show);
for (const input of Object.values(inputs)) {
  input.addEventListener("keydown", (event) => event.key === "Enter" && !running && start());
}
fill(byId("run"), form, live, outcome);
watch(["tab", "view", "file"], show);
