// One IMXP session over the WebSocket, which comes back by itself.

import { Code, Decoder, concat, encodeMessage, json, parseJSON, uint32s, view } from "./codec.js";
/** @import { Message } from "./codec.js" */
/** @import { Grant } from "./types.js" */

export const Errno = { notFound: 2, loaded: 8, busy: 9, notAllowed: 40 };

const ROLES = ["none", "viewer", "operator", "admin"];
const EXTENSIONS = [1, 2, 4, 5], OPTION_ENCODINGS = 1, OPTION_INTERVAL = 3;
const RETRY_MS = [250, 3000], PROBE_MS = 10_000;

export class Refusal extends Error {
  /** @param {number} errno @param {string} why */
  constructor(errno, why) {
    super(why);
    this.errno = errno;
  }
}

/** Its events are "change", of online or grant, and "notice", whose detail is a Message. */
class Session extends EventTarget {
  online = false;
  /** @type {Grant} */
  grant = { role: "none" };

  /** @type {WebSocket | undefined} */
  #socket;
  /** @type {Map<number, {resolve: (payload: Uint8Array) => void, reject: (error: Error) => void}>} */
  #calls = new Map();
  #lastTx = 0;
  #retry = RETRY_MS[0];

  connect() {
    const socket = this.#socket = new WebSocket(new URL("imxp", location.href.replace(/^http/, "ws")));
    const decoder = new Decoder();
    // A dead network closes nothing, so silence after a probe does.
    let heard = true;
    const probe = setInterval(() => {
      if (!heard) return lost();
      heard = false;
      this.call(Code.echo).catch(() => {});
    }, PROBE_MS);
    const lost = () => {
      clearInterval(probe);
      socket.onclose = socket.onmessage = null;
      socket.close();
      for (const call of this.#calls.values()) call.reject(new Error("The connection was lost."));
      this.#calls.clear();
      this.#announce(false);
      setTimeout(() => this.connect(), this.#retry);
      this.#retry = Math.min(2 * this.#retry, RETRY_MS[1]);
    };
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#open().catch(() => socket.close());
    socket.onclose = lost;
    socket.onmessage = ({ data }) => {
      heard = true;
      for (const message of decoder.push(new Uint8Array(data))) this.#receive(message);
    };
  }

  async #open() {
    const version = 2, clientType = 0x62657769;
    await this.call(Code.hello, uint32s(version, clientType, 1, 0, 0), new Uint8Array(2));
    await this.call(Code.enable, new Uint8Array(Uint16Array.from(EXTENSIONS).buffer));
    await this.#setOption(OPTION_ENCODINGS, 1 << Code.memory24 - 0x100);
    this.#retry = RETRY_MS[0];
    await this.login(sessionStorage.getItem("token") ?? "").catch((error) => {
      if (error.errno !== Errno.notAllowed) throw error;
      return this.login(""); // the token no longer holds
    });
  }

  /** @param {boolean} online */
  #announce(online) {
    this.online = online;
    this.dispatchEvent(new CustomEvent("change"));
  }

  /** @param {Message} message */
  #receive(message) {
    const { code, tx, payload } = message, call = this.#calls.get(tx);
    this.#calls.delete(tx);
    if (!call) this.dispatchEvent(new CustomEvent("notice", { detail: message }));
    else if (code === Code.status && view(payload).getInt32(0, true)) {
      call.reject(new Refusal(view(payload).getInt32(0, true), new TextDecoder().decode(payload.subarray(8, -1))));
    } else call.resolve(payload);
  }

  /** @param {number} code @param {Uint8Array[]} parts @returns {Promise<Uint8Array>} */
  call(code, ...parts) {
    return new Promise((resolve, reject) => {
      if (this.#socket?.readyState !== WebSocket.OPEN) throw new Error("The daemon is not connected.");
      this.#calls.set(++this.#lastTx, { resolve, reject });
      this.#socket.send(encodeMessage({ code, tx: this.#lastTx, payload: concat(parts) }));
    });
  }

  /** A request and a reply in JSON, after any ids. @param {number} code @param {unknown} request @param {number[]} ids */
  async ask(code, request, ...ids) {
    return parseJSON(await this.call(code, uint32s(...ids), json(request)));
  }

  /** A request whose reply starts with an error code. It gives the id after that. @param {number} code @param {Uint8Array[]} parts */
  async act(code, ...parts) {
    const reply = view(await this.call(code, ...parts)), errno = reply.getInt32(0, true);
    /** @type {Record<number, string>} */
    const reasons = {
      2: "it is no longer there",
      4: "a machine needs a CPU and a memory",
      5: "the server is at a limit, or its storage is full",
      6: "it does not fit",
      7: "the server could not read or save it, so a change may not last",
      9: "the server is too busy, or has lost touch with its cluster",
      40: `the role ${this.grant.role} may not do that`,
      41: "that place is taken",
    };
    if (errno) throw new Refusal(errno, reasons[errno] ?? `the server refused with error ${errno}`);
    return reply.getUint32(4, true);
  }

  /** @param {number} id @param {number[]} event */
  send(id, ...event) {
    return this.call(Code.message, uint32s(id, ...event));
  }

  /** @param {string} token */
  async login(token) {
    this.grant = parseJSON(await this.call(Code.login, new TextEncoder().encode(token)));
    sessionStorage.setItem("token", token);
    this.#announce(true);
  }

  /** @param {Grant["role"]} role */
  may(role) {
    return ROLES.indexOf(this.grant.role) >= ROLES.indexOf(role);
  }

  /** @param {number} option @param {number} value */
  #setOption(option, value) {
    return this.call(Code.setOptions, Uint8Array.of(option, 0), uint32s(value));
  }

  /** @param {number} milliseconds */
  syncEvery(milliseconds) {
    return this.#setOption(OPTION_INTERVAL, milliseconds);
  }
}

export const session = new Session();

/** @param {(message: Message) => void} listener @param {AbortSignal} [signal] */
export function onNotice(listener, signal) {
  session.addEventListener("notice", (event) => listener(/** @type {CustomEvent<Message>} */ (event).detail), { signal });
}
