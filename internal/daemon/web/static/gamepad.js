// Passes the first gamepad to a machine's joystick adapter.

import { Event } from "./codec.js";
import { h, setText } from "./dom.js";
import { session } from "./session.js";

const POLL_MS = 16;

/** Returns a line that says whether there is one. @param {number} id @param {AbortSignal} signal */
export function gamepad(id, signal) {
  const status = h("span", { class: "muted" }), pressed = Array(16).fill(false);
  let sent = "0,0,0,0";
  /** @param {number[]} event */
  const send = (...event) => session.send(id, ...event).catch(() => {}); // a stopped machine takes none
  /** @param {Gamepad | null} [pad] */
  const pass = (pad) => {
    setText(status, pad ? "The gamepad is the joystick." : "Press a button on a gamepad to use it as the joystick.");
    const axes = [0, 1, 2, 3].map((i) => pad && i < pad.axes.length ? Math.round(1 + (pad.axes[i] + 1) / 2 * 0xfd) << 8 : 0);
    if (sent !== (sent = axes.join())) send(Event.axes, ...axes);
    pressed.forEach((was, i) => {
      pressed[i] = pad?.buttons[i]?.pressed ?? false;
      if (pressed[i] !== was) send(was ? Event.keyUp : Event.keyDown, i);
    });
  };
  const polling = setInterval(() => pass(navigator.getGamepads?.().find(Boolean)), POLL_MS);
  signal.addEventListener("abort", () => (clearInterval(polling), pass()));
  return status;
}
