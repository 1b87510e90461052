// A machine's displays, on canvases.

import { displays } from "./displays.js";
import { h, setText } from "./dom.js";
import { partOf } from "./format.js";
import { watch } from "./mirror.js";
/** @import { Machine, Part } from "./types.js" */

const BLINK_MS = 100;
/** The least width that is worth giving a display beside another, and the gap that the style sheet puts between them. */
const COLUMN_PIXELS = 280, GAP_PIXELS = 14;

/**
 * Shows the displays that are on, or failing that the first, until the signal.
 * @param {Machine} machine @param {AbortSignal} signal
 * @param {{thumbnail?: boolean}} [options] a thumbnail has one display, and no text
 */
export function screens(machine, signal, { thumbnail } = {}) {
  const parts = machine.parts.filter((part) => Object.hasOwn(displays, part.kind));
  const note = h("p", { class: "screen-note" }, parts.length ? "" : "No display");
  const element = h("div", { class: "screens" }, note);
  let pending = false;
  const changed = () => {
    if (pending) return;
    pending = true;
    requestAnimationFrame(() => {
      pending = false;
      if (signal.aborted || !all.length) return;
      const lit = all.filter((screen) => screen.on()), shown = lit.length ? lit.slice(0, thumbnail ? 1 : undefined) : all.slice(0, 1);
      setText(note, lit.length || !all[0].ready() ? "" : "The display is off");
      const room = thumbnail ? 0 : widthOfEach(shown.length, element.clientWidth);
      for (const screen of all) screen.show(shown.includes(screen), room);
    });
  };
  const all = parts.map((part) => screenOf(machine, part, changed, signal));
  element.prepend(...all.flatMap(({ canvas, text }) => thumbnail ? [canvas] : [canvas, text]));
  const blinking = setInterval(changed, thumbnail ? 5 * BLINK_MS : BLINK_MS);
  signal.addEventListener("abort", () => clearInterval(blinking));
  return element;
}

/** Several displays go two abreast if they fit, so that both are seen without scrolling. @param {number} count @param {number} width */
function widthOfEach(count, width) {
  const half = Math.floor((width - GAP_PIXELS - 1) / 2); // the width has been rounded, perhaps up
  return count > 1 && half >= COLUMN_PIXELS ? half : width;
}

/** @param {Machine} machine @param {Part} part @param {() => void} changed @param {AbortSignal} signal */
function screenOf(machine, part, changed, signal) {
  const display = displays[part.kind], { width, height } = display;
  const canvas = h("canvas", { width, height, hidden: true, "aria-hidden": "true" }), image = new ImageData(width, height);
  if (display.smooth) canvas.style.imageRendering = "auto";
  const text = h("pre", { class: "unseen screen-text", role: "region", "aria-label": `Text on the ${part.kind.toUpperCase()}` });
  const copy = watch(part.id, partOf(machine, "memory")?.id ?? 0, changed, signal);
  return {
    canvas, text,
    ready: () => copy.state.length > 0,
    on: () => display.on(copy.state),
    /** @param {boolean} shown @param {number} room its width, or 0 to leave that to the style sheet */
    show(shown, room) {
      if ((canvas.hidden = text.hidden = !shown || !copy.state.length)) return;
      display.draw(new Uint32Array(image.data.buffer), copy.state, copy.memory, performance.now());
      canvas.getContext("2d")?.putImageData(image, 0, 0);
      if (!room) return;
      setText(text, display.text(copy.state, copy.memory));
      // A whole number of the monitor's pixels to each keeps them all the same size.
      const scale = Math.min(room / width, 0.72 * innerHeight / height) * devicePixelRatio;
      const fitting = display.smooth || scale < 1 ? scale : Math.floor(scale);
      canvas.style.width = `${fitting * width / devicePixelRatio}px`;
    },
  };
}
