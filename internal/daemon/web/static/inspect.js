// The debugger's smaller panels.

import { Code, uint32s, words } from "./codec.js";
import { fill, form, h, panel, setText } from "./dom.js";
import { count, hex, partOf, placeOf } from "./format.js";
import { session } from "./session.js";
/** @import { Target } from "./debug.js" */
/** @import { DebugState, Location } from "./types.js" */

const REGISTERS = ["A", "B", "C", "X", "Y", "Z", "I", "J", "PC", "SP", "EX", "IA"];
const ROW = 8, ROWS = 8, STACK_WORDS = 16;

/** @param {Target} target @param {number} address @param {number} length */
const read = async (target, address, length) =>
  words((await session.call(Code.getState, uint32s(partOf(target.machine, "memory")?.id ?? 0, 2 * length, 2 * address))).subarray(8));

/** @param {Target} target */
export function registersPanel(target) {
  const fields = REGISTERS.map((name) => h("input", { name, size: 4, maxlength: 4, spellcheck: "false", change: (event) =>
    target.query({ assign: name, evaluate: `0x${event.target.value}` }).finally(target.refresh) }));
  const queue = h("p", { class: "muted small" });
  let serial = -1;
  return {
    element: panel("Registers", h("div", { class: "registers" }, ...fields.map((field) => h("label", {}, field.name, field))), queue),
    /** @param {DebugState} state */
    update(state) {
      for (const field of fields) {
        const text = hex(state.registers[field.name]);
        if (!state.running && serial !== state.serial) field.classList.toggle("changed", serial >= 0 && field.dataset.was !== text);
        if (!state.running) field.dataset.was = text;
        field.value = text;
        field.readOnly = state.running;
      }
      if (!state.running) serial = state.serial;
      setText(queue, state.interrupts.length ? `Interrupts waiting: ${state.interrupts.map(hex).join(" ")}` : "");
    },
  };
}

/** @param {(location: Location) => unknown} reveal */
export function stackPanel(reveal) {
  const list = h("ol", { class: "items" });
  return {
    element: panel("Call stack", list),
    /** @param {DebugState} state */
    update: (state) => fill(list, ...state.stack.map((frame, depth) => h("li", {},
      h("button", { class: "link mono", "data-key": depth, click: () => reveal(frame) }, placeOf(frame)),
      h("span", { class: "muted small" }, frame.file ? `${frame.file.split(/[\\/]/).pop()}:${frame.line}` : "")))),
  };
}

/** @param {Target} target */
export function breakpointsPanel(target) {
  const list = h("ul", { class: "items" });
  const trigger = h("select", { "aria-label": "Stop on" }, ...["execute", "write", "read", "access"].map((value) => h("option", {}, value)));
  const field = h("input", { placeholder: "label if A == 1", "aria-label": "A label or address, and any condition after if", required: true });
  async function add() {
    const [at, condition] = field.value.split(" if ");
    await target.editBreakpoints((all) => [...all, { trigger: trigger.value, at, condition }]);
    field.value = "";
  }
  return {
    element: panel("Breakpoints", form(add, trigger, field, h("button", {}, "Add")), list),
    /** @param {DebugState} state */
    update: (state) => fill(list, !state.breakpoints.length && h("li", { class: "muted" }, "None yet. Click a line of code to stop there."),
      ...state.breakpoints.map(({ id, trigger, location, condition, hits }) => h("li", {},
        h("span", { class: "grow mono" }, trigger !== "execute" && `${trigger} `, location && placeOf(location), condition && ` if ${condition}`),
        h("span", { class: "muted small" }, count(hits ?? 0, "hit")),
        h("span", { class: "small" }, h("button", { "data-key": id, click: () => target.editBreakpoints((all) => all.filter((each) => each.id !== id)) }, "Remove"))))),
  };
}

/** @param {number} start @param {Uint16Array} data */
const dump = (start, data) => Array.from({ length: Math.ceil(data.length / ROW) }, (_, i) => {
  const row = [...data.subarray(i * ROW, (i + 1) * ROW)];
  const text = row.map((word) => String.fromCharCode(word & 0x7f).replace(/[^ -~]/, "·")).join("");
  return h("div", {}, h("span", { class: "muted" }, `${hex(start + i * ROW)}  `), row.map(hex).join(" ").padEnd(5 * ROW), h("span", { class: "muted" }, ` ${text}`));
});

/** @param {Target} target */
export function memoryPanel(target) {
  let address = 0x8000;
  const rows = h("pre", { class: "dump", tabindex: 0 }), stack = h("pre", { class: "dump", tabindex: 0 });
  const field = h("input", { value: "0x8000", class: "mono", "aria-label": "An address, label or expression" });
  const go = async () => (address = (await target.query({ evaluate: field.value })).value, target.refresh());
  return {
    element: panel("Memory", form(go, field, h("button", {}, "Show")), rows, h("h2", {}, "Stack"), stack),
    /** @param {DebugState} state */
    async update({ registers: { SP } }) {
      fill(rows, ...dump(address, await read(target, address, ROW * ROWS)));
      fill(stack, ...SP ? dump(SP, await read(target, SP, STACK_WORDS)) : [h("span", { class: "muted" }, "Empty")]);
    },
  };
}
