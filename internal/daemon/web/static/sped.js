// Draws the SPED-3, pixel for pixel as devices/sped/render.go does, which explains the numbers.

/** @import { Display } from "./displays.js" */
/** @typedef {[number, number]} Point */

const SIDE = 320, ELEVATION = 20, DISTANCE = 1600, FOCAL_LENGTH = 560, ONE = 1 << 12;
const OPAQUE_BLACK = 0xff000000;

/** Red, green and blue, by a vertex's intensity and colour. */
const INKS = [
  [0x18, 0x18, 0x18], [0xb0, 0x20, 0x20], [0x20, 0xa8, 0x20], [0x30, 0x48, 0xd0],
  [0x50, 0x50, 0x50], [0xff, 0x50, 0x50], [0x50, 0xff, 0x50], [0x70, 0x90, 0xff],
];

/** Rounds towards zero, as Go does. @param {number} a @param {number} b */
const divide = (a, b) => Math.trunc(a / b);

/** @param {number} degrees */
const fixedSine = (degrees) => Math.round(ONE * Math.sin(degrees * Math.PI / 180));

/** @param {number} word */
const centred = (word) => 2 * (word & 0xff) - 0xff;

/** @param {number} a @param {number} b @param {number} degrees @returns {Point} */
function turn(a, b, degrees) {
  const sine = fixedSine(degrees);
  const cosine = fixedSine(degrees + 90);
  return [divide(a * cosine - b * sine, ONE), divide(a * sine + b * cosine, ONE)];
}

/** @param {number} x @param {number} y @param {number} z @param {number} angle @returns {Point} */
function project(x, y, z, angle) {
  const [right, away] = turn(x, y, angle);
  const [depth, up] = turn(away, z, ELEVATION);
  return [SIDE / 2 + divide(right * FOCAL_LENGTH, DISTANCE + depth), SIDE / 2 - divide(up * FOCAL_LENGTH, DISTANCE + depth)];
}

/** @param {number} from @param {number} to @param {number} step @param {number} steps */
const between = (from, to, step, steps) => divide(from * (steps - step) + to * step + (steps >> 1), steps);

/** @param {Uint8Array} channels four to a pixel @param {Point} from @param {Point} to @param {number[]} ink */
function drawLine(channels, [fromX, fromY], [toX, toY], ink) {
  const steps = Math.max(1, Math.abs(toX - fromX), Math.abs(toY - fromY));
  for (let step = 0; step <= steps; step++) {
    const pixel = between(fromY, toY, step, steps) * SIDE + between(fromX, toX, step, steps);
    for (const [channel, level] of ink.entries()) {
      channels[4 * pixel + channel] = Math.max(channels[4 * pixel + channel], level);
    }
  }
}

/** @type {Display} */
export const sped = {
  width: SIDE, height: SIDE, smooth: true,
  on: ([, vertices]) => vertices > 0,
  text: () => "This display has only lines.",
  draw(pixels, [address, vertices, angle], memory) {
    pixels.fill(OPAQUE_BLACK);
    const channels = new Uint8Array(pixels.buffer, pixels.byteOffset, pixels.byteLength);
    /** @type {Point | undefined} */
    let from;
    for (let i = 0; i < vertices; i++) {
      const first = memory[address + 2 * i & 0xffff];
      const second = memory[address + 2 * i + 1 & 0xffff];
      const to = project(centred(first), centred(first >> 8), centred(second), angle);
      drawLine(channels, from ?? to, to, INKS[second >> 8 & 7]);
      from = to;
    }
  },
};
