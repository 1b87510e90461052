// Building the page. Text only ever becomes text nodes.

import { Errno, Refusal } from "./session.js";

/** @typedef {Node | string | false | undefined} Child */

/**
 * Makes an element. A function is a listener, and false or undefined leaves an attribute out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} [attributes]
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, (event) => attempt(() => value(event)));
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, ...children);
}

/**
 * Replaces the children. The focus stays on one with the same data-key.
 * @template {HTMLElement} E @param {E} element @param {Child[]} children
 */
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
  element.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
  if (focused) /** @type {HTMLElement | null} */ (element.querySelector(`[data-key="${CSS.escape(focused)}"]`))?.focus({ preventScroll: true });
  return element;
}

/** Leaves unchanged text alone, for selections and screen readers. @param {HTMLElement} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} id */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} title @param {Child[]} children */
export const panel = (title, ...children) => h("section", { class: "panel", "aria-label": title }, h("h2", {}, title), ...children);

/** @param {string} title @param {Child[]} advice */
export const empty = (title, ...advice) => h("div", { class: "empty" }, h("h2", {}, title), h("p", {}, ...advice));

/** @param {(event: SubmitEvent) => unknown} submit @param {Child[]} children */
export const form = (submit, ...children) => h("form", { class: "row", submit: (event) => (event.preventDefault(), submit(event)) }, ...children);

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  setText(byID("toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byID("toast"), ""), 7000);
}

/** @param {unknown} error */
export function sentence(error) {
  const text = error instanceof Error ? error.message : String(error);
  const advice = error instanceof Refusal && error.errno === Errno.notAllowed && /role|token is for/.test(text) ? " Sign in with another token." : "";
  return text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".") + advice;
}

/** Tells the user if work fails. @param {() => unknown} work */
export async function attempt(work) {
  try {
    await work();
  } catch (error) {
    toast(sentence(error));
  }
}

/** Does work now, and then at intervals while the page can be seen. @param {number} ms @param {AbortSignal} signal @param {() => unknown} work */
export async function poll(ms, signal, work) {
  for (let first = true; !signal.aborted; first = false) {
    try {
      if (first || !document.hidden) await work();
    } catch (error) {
      if (error instanceof Refusal && !signal.aborted) toast(sentence(error)); // the banner tells of any other
    }
    await new Promise((resolve) => setTimeout(resolve, ms));
  }
}

/** Each call of the result ends the signal that the one before gave. @param {AbortSignal} parent */
export function renewable(parent) {
  let current = new AbortController();
  return () => {
    current.abort();
    current = new AbortController();
    return AbortSignal.any([parent, current.signal]);
  };
}

/** @param {string} name @param {Uint8Array} bytes */
export function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes.slice()]));
  h("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** @param {string} text @param {(file: File) => unknown} take @param {boolean} [disabled] */
export function fileButton(text, take, disabled) {
  /** @type {HTMLInputElement} */
  const input = h("input", { type: "file", hidden: true, change: () => {
    const [file] = input.files ?? [];
    input.value = "";
    return file && take(file);
  } });
  return h("span", {}, h("button", { type: "button", disabled, click: () => input.click() }, text), input);
}
