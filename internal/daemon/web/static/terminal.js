// A machine as its user meets it: screens, keyboard, sound and joystick.

import { Event } from "./codec.js";
import { h } from "./dom.js";
import { partOf } from "./format.js";
import { gamepad } from "./gamepad.js";
import { keyboard } from "./keyboard.js";
import { screens } from "./screen.js";
import { session } from "./session.js";
import { speaker } from "./speaker.js";
/** @import { Machine } from "./types.js" */

/** @param {Machine} machine @param {() => boolean} running @param {AbortSignal} signal */
export function terminal(machine, running, signal) {
  const [keys, sound, joystick, edc] = ["keyboard", "speaker", "joystick", "edc"].map((kind) => partOf(machine, kind)?.id);
  const field = keys ? keyboard(keys, signal) : undefined, operator = session.may("operator");
  const hint = !operator ? "You can watch. Sign in as an operator to type." : keys ? "Type or paste on the screen. Tab leaves it." : "";
  const element = h("div", { class: "terminal" },
    h("div", { class: "stage" }, screens(machine, signal), field),
    h("div", { class: "row spread" },
      hint !== "" && h("span", { class: "muted" }, hint),
      joystick && operator ? gamepad(joystick, signal) : undefined,
      sound ? speaker(sound, running, signal) : undefined),
    edc && operator ? keypad(edc) : undefined);
  return { element, focus: () => field?.focus({ preventScroll: true }) };
}

/** @param {number} id */
function keypad(id) {
  const HOLD_MS = 120;
  /** @param {number} key */
  const tap = async (key) => {
    await session.send(id, Event.keyDown, key);
    setTimeout(() => session.send(id, Event.keyUp, key).catch(() => {}), HOLD_MS);
  };
  return h("div", { class: "row keypad", role: "group", "aria-label": "The EDC's keypad" },
    ...Array.from({ length: 16 }, (_, key) => h("button", { click: () => tap(key) }, key.toString(16).toUpperCase())));
}
