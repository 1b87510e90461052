// Passes keys, and pasted text, to a machine.

import { Event } from "./codec.js";
import { h } from "./dom.js";
import { Errno, Refusal, session } from "./session.js";

/** @type {Record<string, number>} */
const NAMED = {
  Backspace: 0x10, Enter: 0x11, Insert: 0x12, Delete: 0x13,
  ArrowUp: 0x80, ArrowDown: 0x81, ArrowLeft: 0x82, ArrowRight: 0x83, Shift: 0x90, Control: 0x91,
};
const BURST = 512, RETRY_MS = 250;

/** @param {string} name */
const keyFor = (name) => /^[ -~]$/.test(name) ? name.charCodeAt(0) : Object.hasOwn(NAMED, name) ? NAMED[name] : 0;

/**
 * A field that lies over the screen. Being one gives it a phone's keyboard, and a menu to paste from.
 * @param {number} id @param {AbortSignal} signal
 */
export function keyboard(id, signal) {
  /** By the physical key, since Shift may come up first. @type {Map<string, number>} */
  const held = new Map();
  /** @param {string} code */
  const release = (code) => {
    const key = held.get(code);
    return held.delete(code) && key && session.send(id, Event.keyUp, key).catch(() => {}); // the press has said why
  };
  const releaseAll = () => [...held.keys()].forEach(release);
  signal.addEventListener("abort", releaseAll);
  /** @type {HTMLTextAreaElement} */
  const field = h("textarea", {
    class: "keys", "aria-label": "The machine's keyboard. Tab leaves it.", autocapitalize: "off", autocomplete: "off", spellcheck: "false",
    keydown: (/** @type {KeyboardEvent} */ event) => {
      const key = keyFor(event.key), pastes = event.ctrlKey && /^v$/i.test(event.key) || event.shiftKey && event.key === "Insert";
      if (!key || event.metaKey || pastes) return undefined;
      event.preventDefault();
      held.set(event.code, key);
      return session.send(id, Event.keyDown, key);
    },
    keypress: (/** @type {KeyboardEvent} */ event) => held.size && event.preventDefault(), // some input methods send it regardless
    keyup: (/** @type {KeyboardEvent} */ event) => release(event.code),
    blur: releaseAll,
    input: (/** @type {InputEvent} */ event) => event.isComposing || typeField(),
    compositionend: () => typeField(),
  });
  const typeField = () => {
    const text = field.value;
    field.value = "";
    return type(id, text, signal);
  };
  return field;
}

/** Types as the program takes keys. @param {number} id @param {string} text @param {AbortSignal} signal */
async function type(id, text, signal) {
  const characters = [...text.replaceAll("\t", " ")], keys = characters.map((c) => keyFor(c === "\n" ? "Enter" : c));
  if (keys.includes(0)) throw new Error(`Nothing was typed: the keyboard has no key for “${characters[keys.indexOf(0)]}”.`);
  while (keys.length && !signal.aborted) {
    try {
      await session.send(id, Event.type, ...keys.slice(0, BURST));
      keys.splice(0, BURST);
    } catch (error) {
      if (!(error instanceof Refusal) || error.errno !== Errno.busy) throw error;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
