// The debugger, which is attached for as long as it is shown.

import { Code, parseJSON, uint32s } from "./codec.js";
import { attempt, empty, fill, h, panel, poll, sentence, setText } from "./dom.js";
import { count, hex } from "./format.js";
import { breakpointsPanel, memoryPanel, registersPanel, stackPanel } from "./inspect.js";
import { listing } from "./listing.js";
import { onNotice, session } from "./session.js";
/** @import { Breakpoint, DebugState, Machine } from "./types.js" */

/**
 * What the panels can ask of the debugger.
 * @typedef {object} Target
 * @property {Machine} machine
 * @property {(query: object) => Promise<any>} query
 * @property {(change: (all: Breakpoint[]) => Breakpoint[]) => Promise<void>} editBreakpoints
 * @property {() => Promise<void>} refresh
 */

const LOG_LINES = 200;
/** Text, mode and key. */
const MOVES = [
  ["Step in", "step", "F11"], ["Step over", "next", "F10"], ["Step out", "finish", "Shift+F11"],
  ["Step back", "back", "Shift+F10"], ["Reverse", "reverse", "Shift+F8"],
];
/** @type {Record<string, string>} */
const REASONS = {
  breakpoint: "At a breakpoint", brk: "After a BRK", history: "At the start of the history",
  changed: "The machine was reset or changed", stopped: "The machine is stopped. Start it to go on",
};

/** @param {DebugState} state */
function summary({ running, reason, fault, access, halted, cycles, present, ahead }) {
  const why = running ? "Running" : fault ? `Fault: ${fault}`
    : access ? `The ${access.by} ${access.write ? "writes" : "reads"} 0x${hex(access.address)}` : REASONS[reason ?? ""] ?? "Paused";
  const lasting = Object.entries({ "disk write": ahead.disk_writes, "serial word": ahead.serial_words, "device call": ahead.device_calls })
    .filter(([, n]) => n > 0).map(([noun, n]) => count(n, noun)).join(", ");
  return [why, !running && halted && "halted", !running && `cycle ${cycles.toLocaleString("en")}`,
    cycles < present && `${count(present - cycles, "cycle")} in the past`, lasting && `not undone: ${lasting}`].filter(Boolean).join(" · ");
}

/** @param {Machine} machine @param {HTMLElement} terminal @param {AbortSignal} signal */
export function debugView(machine, terminal, signal) {
  const element = h("div", { class: "stack" });
  session.ask(Code.debugAttach, {}, machine.id).then(
    (state) => attempt(() => show(element, machine, state, terminal, signal)),
    (error) => fill(element, empty("The debugger cannot attach", sentence(error), " Open this tab again to retry.")));
  signal.addEventListener("abort", () => session.call(Code.debugDetach, uint32s(machine.id)).catch(() => {})); // it may never have attached
  return element;
}

/** @param {HTMLElement} element @param {Machine} machine @param {DebugState} state @param {HTMLElement} terminal @param {AbortSignal} signal */
async function show(element, machine, state, terminal, signal) {
  /** @param {number} code @param {unknown} request */
  const ask = (code, request = {}) => session.ask(code, request, machine.id);
  /** @type {Target} */
  const target = {
    machine,
    query: (query) => ask(Code.debugQuery, query),
    refresh: () => ask(Code.debugState).then(update),
    async editBreakpoints(change) {
      /** @type {DebugState} */
      const next = await ask(Code.debugBreakpoints, change(state.breakpoints));
      const error = next.breakpoints.find((each) => each.error)?.error;
      await update(error ? await ask(Code.debugBreakpoints, next.breakpoints.filter((each) => !each.error)) : next);
      if (error) throw new Error(error);
    },
  };
  const code = listing(target, (await target.query({ map: true })).map ?? {});
  const panels = [code, registersPanel(target), stackPanel(code.reveal), breakpointsPanel(target), memoryPanel(target)];
  const line = h("p", { id: "debug-status", class: "muted", role: "status" }), log = h("pre", { class: "log", tabindex: 0 }), logPanel = panel("Log", log);
  /** @param {string} mode */
  const run = (mode) => ask(Code.debugRun, { mode }).then(update);
  const toggle = h("button", { class: "primary toggle", title: "F8", click: () => state.running ? ask(Code.debugPause).then(update) : run("continue") });
  const moves = MOVES.map(([text, mode, title]) => h("button", { title, click: () => state.running || run(mode) }, text));

  /** @param {DebugState} next */
  async function update(next) {
    if (next.serial < state.serial || signal.aborted) return;
    state = next;
    setText(toggle, state.running ? "Pause" : "Continue");
    setText(line, summary(state));
    for (const button of moves) button.ariaDisabled = String(state.running); // disabled would lose the focus
    if (state.stack.length) await Promise.all(panels.map((each) => each.update(next)));
  }

  onNotice(({ code, payload }) => {
    const notice = code === Code.debugChanged || code === Code.debugLogged ? parseJSON(payload) : {};
    if (notice.machine !== machine.id) return;
    if (code === Code.debugChanged) return void attempt(() => update(notice));
    const lines = [...(log.textContent ?? "").split("\n"), ...notice.values.map((/** @type {number} */ value) => `0x${hex(value)}  ${value}`), notice.dropped && `${notice.dropped} more`];
    log.textContent = lines.filter(Boolean).slice(-LOG_LINES).join("\n");
    logPanel.hidden = false;
    log.scrollTop = log.scrollHeight;
  }, signal);
  addEventListener("keydown", (event) => {
    const button = [toggle, ...moves].find(({ title }) => title === (event.shiftKey ? "Shift+" : "") + event.key);
    if (button) event.preventDefault();
    button?.click();
  }, { signal });

  logPanel.hidden = true;
  const [, registers, stack, breakpoints, memory] = panels.map((each) => each.element);
  fill(element, h("div", { class: "row" }, toggle, ...moves, line), h("div", { class: "columns" },
    h("div", { class: "stack" }, code.element, memory), h("div", { class: "stack" }, terminal, registers, stack, breakpoints, logPanel)));
  await update(state);
  poll(250, signal, () => state.running && target.refresh());
}
