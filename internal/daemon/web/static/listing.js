// Source or disassembly, with PC and the breakpoints.

import { fill, h } from "./dom.js";
import { hex } from "./format.js";
/** @import { Target } from "./debug.js" */
/** @import { DebugState, Location, SourceMap } from "./types.js" */

/** @typedef {{address: number, end: number, line?: number, label?: string, text: string}} Row */

const DISASSEMBLY = "", BEFORE = 24, SHOWN = 96;

/** @param {SourceMap} map @param {string} file @returns {Row[]} */
function sourceRows({ lines = [], symbols = {} }, file) {
  const labels = new Map(Object.entries(symbols).map(([name, address]) => [address, name]));
  /** @type {Row[]} */
  const rows = [];
  for (const { address, words, line, text } of lines.filter((each) => each.file === file)) {
    const last = rows.at(-1), label = labels.get(address);
    if (last?.line === line) last.end = address + words; // a macro
    else rows.push({ address, end: address + words, line, text, label: /^\s*(:|[\w.]+:)/.test(text) ? undefined : label });
  }
  return rows;
}

/** @param {Target} target @param {SourceMap} map */
export function listing(target, map) {
  const files = [...new Set(map.lines?.map((line) => line.file))];
  /** @type {DebugState} */
  let state;
  /** @type {{row: Row, button: HTMLElement}[]} */
  let shown = [];
  let file = "?", followed = -1, wantsSource = true;
  const rows = h("div", { class: "listing", role: "group", "aria-label": "Code. Arrows move, and Enter sets a breakpoint.", keydown: move });
  /** @type {HTMLSelectElement} */
  const picker = h("select", { "aria-label": "What to show", change: () => (wantsSource = picker.value !== DISASSEMBLY, load(picker.value, state.stack[0].address)) },
    ...files.map((name) => h("option", { value: name }, name)), h("option", { value: DISASSEMBLY }, "Disassembly"));

  /** @param {Row} row @param {number | undefined} address */
  const holds = (row, address) => address !== undefined && row.address <= address && address < row.end;
  /** @param {Row} row */
  const breakpointsIn = (row) => state.breakpoints.filter((each) => each.trigger === "execute" && holds(row, each.location?.address));
  /** @param {Row} row */
  const toggle = (row) => target.editBreakpoints((all) => breakpointsIn(row).length
    ? all.filter((each) => !breakpointsIn(row).includes(each)) : [...all, { trigger: "execute", at: `0x${hex(row.address)}` }]);

  /** @param {KeyboardEvent} event */
  function move(event) {
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 20, PageUp: -20 }[event.key];
    if (!step) return;
    event.preventDefault();
    const index = shown.findIndex(({ button }) => button === document.activeElement) + step;
    shown[Math.max(0, Math.min(index, shown.length - 1))].button.focus();
  }

  /** @param {string} name @param {number} address */
  async function load(name, address) {
    /** @type {Location[] | undefined} */
    const code = name === DISASSEMBLY ? (await target.query({ disassemble: String(address), before: BEFORE, count: SHOWN })).code : undefined;
    /** @type {Row[]} */
    const all = code?.map((each) => ({ address: each.address, end: each.address + 1, text: each.code, label: each.offset ? undefined : each.label })) ?? sourceRows(map, name);
    shown = all.map((row) => ({ row, button: h("button", { tabindex: -1, "data-key": row.address, click: () => toggle(row) },
      h("span", { class: "number" }, row.line ? String(row.line) : ""), h("span", { class: "muted" }, hex(row.address)), row.text) }));
    picker.value = file = name;
    fill(rows, ...shown.flatMap(({ row, button }) => [row.label !== undefined && h("div", { class: "label" }, `${row.label}:`), button]));
    mark(address);
  }

  /** @param {number} [centre] an address to bring into view */
  function mark(centre) {
    const chosen = shown.find(({ row }) => holds(row, centre ?? state.stack[0].address)) ?? shown[0];
    for (const { row, button } of shown) {
      button.ariaPressed = String(breakpointsIn(row).length > 0);
      button.ariaCurrent = String(!state.running && holds(row, state.stack[0].address));
      button.tabIndex = button === chosen.button ? 0 : -1;
    }
    const top = chosen.button.offsetTop - rows.scrollTop;
    if (centre !== undefined && (top < 40 || top > rows.clientHeight - 60)) rows.scrollTop += top - rows.clientHeight / 3;
  }

  /** @param {Location} location */
  async function reveal(location) {
    const name = wantsSource && location.file || DISASSEMBLY;
    if (name !== file || name === DISASSEMBLY) await load(name, location.address);
    else mark(location.address);
  }

  return {
    element: h("section", { class: "panel", "aria-label": "Code" }, h("div", { class: "row spread" }, h("h2", {}, "Code"), picker), rows),
    reveal,
    /** @param {DebugState} next */
    async update(next) {
      state = next;
      if (followed < 0 || !next.running && followed !== next.serial) {
        followed = next.serial;
        await reveal(next.stack[0]);
      } else if (shown.length) mark();
    },
  };
}
