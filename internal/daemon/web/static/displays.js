// Draws each display from its state and memory, pixel for pixel as its Go package does.

import { EARLY_MODEL, earlyCell, earlyLook } from "./early.js";
import { sped } from "./sped.js";

/** @typedef {Uint16Array} Words */
/**
 * @typedef {object} Display
 * @property {number} width
 * @property {number} height
 * @property {boolean} [smooth] it is scaled by blending, which loses no thin line
 * @property {(state: Words) => boolean} on
 * @property {(state: Words, memory: Words) => string} text
 * @property {(pixels: Uint32Array, state: Words, memory: Words, ms: number) => void} draw
 */

/** @type {{lem: {font: number[], palette: number[], runes: string}, edc: {font: number[][], runes: string}}} */
const builtIn = await (await fetch("fonts.json")).json();

/** @param {number} r @param {number} g @param {number} b */
const rgb = (r, g, b) => (0xff << 24 | b << 16 | g << 8 | r) >>> 0;

/** @param {number} ms @param {number} [phase] */
const dark = (ms, phase = 500) => Math.floor(ms / phase) % 2 === 1;

/** @param {number} rows @param {number} columns @param {(cell: number) => string} character */
const grid = (rows, columns, character) => Array.from({ length: rows }, (_, row) =>
  Array.from({ length: columns }, (_, column) => character(row * columns + column)).join("").trimEnd()).join("\n");

/** @type {Display} */
const lem = {
  width: 140, height: 108,
  on: ([screen]) => screen > 0,
  text: ([screen], memory) => grid(12, 32, (cell) => builtIn.lem.runes[screen ? memory[screen + cell & 0xffff] & 0x7f : 0]),
  draw(pixels, [screen, font, palette, border, model], memory, ms) {
    const early = model === EARLY_MODEL;
    const defaults = early ? earlyLook(memory, builtIn.lem.font) : { font: builtIn.lem.font, border: 0 };
    const inks = builtIn.lem.palette.map((word, i) => palette ? memory[palette + i & 0xffff] : word)
      .map((word) => rgb((word >> 8 & 15) * 17, (word >> 4 & 15) * 17, (word & 15) * 17));
    pixels.fill(inks[(border || defaults.border) & 15]);
    for (let cell = 0; cell < 12 * 32; cell++) {
      const stored = screen ? memory[screen + cell & 0xffff] : 0;
      const word = early ? earlyCell(stored) : stored;
      const paper = inks[word >> 8 & 15];
      const ink = word & 0x80 && dark(ms) ? paper : inks[word >> 12];
      const corner = (6 + (cell >> 5) * 8) * lem.width + 6 + (cell & 31) * 4;
      for (let x = 0; x < 4; x++) {
        const index = 2 * (word & 0x7f) + (x >> 1);
        const column = (font ? memory[font + index & 0xffff] : defaults.font[index]) >> (x & 1 ? 0 : 8);
        for (let y = 0; y < 8; y++) pixels[corner + y * lem.width + x] = column >> y & 1 ? ink : paper;
      }
    }
  },
};

/** @type {Display} */
const imva = {
  width: 320, height: 200,
  on: ([screen]) => screen > 0,
  text: () => "This display has only pixels.",
  draw(pixels, [screen, overlay, offset, colours, mode], memory, ms) {
    const inks = (screen ? [colours >> 12, 16] : [0, 0]).map((sixteenths) => {
      const [r, g, b] = [0, 4, 8].map((shift) => (colours >> shift & 15) * 17 * sixteenths >> 4);
      return rgb(r, g, b);
    });
    const overlaid = overlay && !(mode & 15 && dark(ms, (mode & 15) * 100));
    for (let i = 0; i < 40 * 100; i++) {
      const column = i % 40, row = Math.floor(i / 40), x = column - offset % 40, y = row - Math.floor(offset / 40);
      let word = memory[screen + i & 0xffff];
      if (overlaid && x >= 0 && x < 2 && y >= 0 && y < 8) {
        const over = memory[overlay + 2 * y + x & 0xffff];
        word = [word | over, word ^ over, word & over, over][mode >> 4 & 3];
      }
      for (let bit = 0; bit < 16; bit++) pixels[(2 * row + (bit >> 3)) * imva.width + 8 * column + 7 - bit % 8] = inks[word >> bit & 1];
    }
  },
};

const POWER = 1, BACKLIGHT = 2, CURSOR = 4, BLINK = 8, UNDERSCORE = 16, CELLS = 4, GLYPHS = CELLS + 160;

/** @type {Display} */
const edc = {
  width: 247, height: 43,
  on: ([control]) => (control & POWER) > 0,
  text: (state) => grid(4, 40, (cell) => state[0] & POWER ? builtIn.edc.runes[state[CELLS + cell] & 0xff] ?? "▒" : " "),
  draw(pixels, state, _, ms) {
    const [control, cursor] = state;
    const [glass, ...inks] = control & BACKLIGHT
      ? [rgb(0xa6, 0xd2, 0x3c), rgb(0x9a, 0xc5, 0x36), rgb(0x1c, 0x30, 0x10)]
      : [rgb(0x76, 0x84, 0x5c), rgb(0x6e, 0x7c, 0x55), rgb(0x1c, 0x24, 0x18)];
    const cursorShown = control & CURSOR && !(control & BLINK && dark(ms));
    pixels.fill(glass);
    for (let cell = 0; cell < 160; cell++) {
      const column = cell % 40, line = Math.floor(cell / 40), character = state[CELLS + cell] & 0xff;
      for (let y = 0; y < 8; y++) {
        let row = builtIn.edc.font[character]?.[y] ?? state[GLYPHS + 4 * (character - 128) + (y >> 1)] >> 8 * (y & 1);
        if (cursorShown && cursor === line * 0x80 + column && (!(control & UNDERSCORE) || y === 7)) row = 0xff;
        for (let x = 0; x < 5; x++) pixels[(4 + line * 9 + y) * edc.width + 4 + column * 6 + x] = inks[control & POWER && row >> x & 1];
      }
    }
  },
};

/** By the kind of a part. @type {Record<string, Display>} */
export const displays = { lem, imva, edc, sped };
