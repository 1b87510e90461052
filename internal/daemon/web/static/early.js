// The screen of the early emulators, as devices/lem/early.go draws it.

const SCREEN = 0x8000;
const FONT = 0x8180;
const BORDER = 0x8280;
const COLUMNS = 32;

/** What a LEM's state has in place of its version, while it shows this screen. */
export const EARLY_MODEL = 0x1801;

/**
 * Whether the font's words hold text, from a program that takes the screen to have 16 rows.
 * @param {Uint16Array} memory
 * @returns {boolean}
 */
function spills(memory) {
  const coloursOnScreen = new Set(memory.subarray(SCREEN, FONT).filter(Boolean).map((cell) => cell >> 8));
  const written = memory.subarray(FONT, BORDER).filter(Boolean);
  /** @param {number} word */
  const likeTheRest = (word) => coloursOnScreen.has(word >> 8);
  /** @param {number} word */
  const couldBeText = (word) => {
    const character = word & 0xff;
    return character <= 0x7f && (character === 0 || character >= 0x20 || likeTheRest(word));
  };
  if (!written.every(couldBeText)) return false;
  return written.length >= COLUMNS || written.length > 0 && written.every(likeTheRest);
}

/**
 * The font, in which a glyph that is zero in memory stands for the default one, and the border.
 * @param {Uint16Array} memory
 * @param {number[]} defaultFont
 * @returns {{font: number[], border: number}}
 */
export function earlyLook(memory, defaultFont) {
  if (spills(memory)) return { font: defaultFont, border: 0 };
  const font = defaultFont.map((word, index) => {
    const glyph = FONT + (index & ~1);
    return memory[glyph] || memory[glyph + 1] ? memory[FONT + index] : word;
  });
  return { font, border: memory[BORDER] };
}

/**
 * A cell with no colours is light on black.
 * @param {number} cell
 * @returns {number}
 */
export const earlyCell = (cell) => cell >> 8 ? cell : cell | 0xf000;
