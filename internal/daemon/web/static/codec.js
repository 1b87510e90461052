// IMXP's frames and messages, as a stream carries them. See docs/protocol.md.

/** @typedef {{code: number, flags: number, index: number, final: number, tx: number, payload: Uint8Array}} Frame */
/** @typedef {{code: number, tx: number, payload: Uint8Array}} Message */

export const Code = {
  hello: 0x002, setOptions: 0x007, enable: 0x00e, echo: 0x010, status: 0x2ff,
  create: 0x020, delete: 0x021, attach: 0x022, detach: 0x023, start: 0x024, stop: 0x025, message: 0x080,
  memory24: 0x103, state: 0x110, stateAt: 0x114, writeDisk: 0x116, getState: 0x140, getDisk: 0x142,
  login: 0x400, listMachines: 0x410, createMachine: 0x411, deleteMachine: 0x412,
  listSnapshots: 0x430, saveSnapshot: 0x431, restoreSnapshot: 0x432, deleteSnapshot: 0x434, exportSnapshot: 0x435,
  debugAttach: 0x440, debugDetach: 0x441, debugState: 0x442, debugRun: 0x443, debugPause: 0x444,
  debugBreakpoints: 0x445, debugQuery: 0x447, debugLogged: 0x44d, debugChanged: 0x44e,
};

/** The first word of Code.message. */
export const Event = { subscribe: 0xffff, unsubscribe: 0xfffe, axes: 0x20e1, keyDown: 0x20e7, keyUp: 0x20e8, type: 0x20e9 };

const MULTI = 1, TRANSACT = 4, RESERVED = 0x70, MAX_PAYLOAD = 0x1fff, TAIL = 0xff8859ea;

/** @param {Uint8Array} bytes */
export const view = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** @param {number[]} values */
export const uint32s = (...values) => new Uint8Array(Uint32Array.from(values).buffer);

/** @param {Uint8Array} bytes */
export const words = (bytes) => new Uint16Array(bytes.slice(0, bytes.length & ~1).buffer);

/** @param {unknown} value */
export const json = (value) => new TextEncoder().encode(JSON.stringify(value));

/** @param {Uint8Array} bytes @returns {any} */
export const parseJSON = (bytes) => JSON.parse(new TextDecoder().decode(bytes));

/** @param {Uint8Array[]} parts */
export function concat(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

/** @param {Frame} frame */
export function encodeFrame({ code, flags, index, final, tx, payload }) {
  const head = [code << 20 | flags << 13 | payload.length];
  if (flags & MULTI) head.push(final << 16 | index);
  if (flags & TRANSACT) head.push(tx);
  return concat([uint32s(...head), payload, new Uint8Array(-payload.length & 3), uint32s(TAIL)]);
}

/**
 * Decodes the frame at the start of bytes, if all of it is there.
 * @param {Uint8Array} bytes
 * @returns {{frame: Frame, size: number} | undefined}
 */
export function parseFrame(bytes) {
  if (bytes.length < 4) return undefined;
  const data = view(bytes), head = data.getUint32(0, true);
  const flags = head >> 13 & 0x7f, length = head & MAX_PAYLOAD;
  const start = 4 + (flags & MULTI ? 4 : 0) + (flags & TRANSACT ? 4 : 0), size = start + (length + 3 & ~3) + 4;
  if (bytes.length < size) return undefined;
  if (flags & RESERVED || data.getUint32(size - 4, true) !== TAIL) throw new Error("The server sent a bad frame.");
  const [index, final] = flags & MULTI ? [data.getUint16(4, true), data.getUint16(6, true)] : [0, 0];
  const tx = flags & TRANSACT ? data.getUint32(start - 4, true) : 0;
  return { frame: { code: head >>> 20, flags, index, final, tx, payload: bytes.subarray(start, start + length) }, size };
}

/** @param {Message} message */
export function encodeMessage({ code, tx, payload }) {
  const final = Math.max(0, Math.ceil(payload.length / MAX_PAYLOAD) - 1);
  const flags = (final ? MULTI : 0) | (tx ? TRANSACT : 0);
  return concat(Array.from({ length: final + 1 }, (_, index) =>
    encodeFrame({ code, flags, index, final, tx, payload: payload.subarray(index * MAX_PAYLOAD, (index + 1) * MAX_PAYLOAD) })));
}

/** Turns a stream into messages. The server sends the parts of one together, and in order. */
export class Decoder {
  /** @type {Uint8Array} */
  #unread = new Uint8Array();
  /** @type {Uint8Array[]} */
  #parts = [];

  /** @param {Uint8Array} bytes @returns {Generator<Message>} */
  *push(bytes) {
    this.#unread = concat([this.#unread, bytes]);
    for (let parsed; (parsed = parseFrame(this.#unread));) {
      const { code, tx, index, final, payload } = parsed.frame;
      this.#unread = this.#unread.subarray(parsed.size);
      this.#parts.push(payload);
      if (index === final) yield { code, tx, payload: concat(this.#parts.splice(0)) };
    }
  }
}

/**
 * The byte addresses and data in Code.memory24, the one encoding that the page asks for.
 * @param {Uint8Array} payload
 * @returns {Generator<[number, Uint8Array]>}
 */
export function* blocks(payload) {
  for (let at = 4; at < payload.length; at += 4 + payload[at + 3]) {
    yield [view(payload).getUint32(at, true) & 0xffffff, payload.subarray(at + 4, at + 4 + payload[at + 3])];
  }
}
