// A plain editor with line numbers, which shows errors at their lines.

import { fill, h } from "./dom.js";
/** @import { SourceError } from "./types.js" */

/** @param {string} text @param {(text: string) => void} edited */
export function editor(text, edited) {
  // The field is transparent, over rows that hold the numbers and the errors.
  const rows = h("div", { class: "rows", "aria-hidden": "true" }), list = h("ul", { class: "errors", role: "alert" });
  /** @type {HTMLTextAreaElement} */
  const field = h("textarea", {
    "aria-label": "Source", wrap: "off", spellcheck: "false", autocapitalize: "off",
    input: () => (edited(field.value), field.value.split("\n").length === rows.childElementCount || mark([])),
    scroll: () => rows.scrollTop = field.scrollTop,
  });

  /** @param {SourceError[]} errors */
  function mark(errors) {
    fill(rows, ...field.value.split("\n").map((_, i) => h("div", { class: errors.some(({ line }) => line === i + 1) && "wrong" }, String(i + 1))));
    rows.scrollTop = field.scrollTop;
    fill(list, ...errors.map((error) => h("li", {}, h("button", { type: "button", click: () => goTo(error) }, `Line ${error.line}: ${error.cause}`))));
    if (errors.length) goTo(errors[0]);
  }

  /** @param {SourceError} error */
  function goTo({ line, column }) {
    const start = field.value.split("\n", line - 1).reduce((sum, row) => sum + row.length + 1, 0) + column - 1;
    field.focus();
    field.setSelectionRange(start, start);
    field.scrollTop = (line - 1) * (rows.firstElementChild?.clientHeight ?? 0) - field.clientHeight / 2;
  }

  /** @param {string} text */
  const load = (text) => (field.value = text, mark([]));
  load(text);
  return { element: h("div", { class: "stack" }, h("div", { class: "editor" }, rows, field), list), field, mark, load };
}
