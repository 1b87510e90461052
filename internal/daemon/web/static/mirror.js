// Copies of the objects that are being watched, and of the memory that they map.

import { Code, Event, blocks, view, words } from "./codec.js";
import { onNotice, session } from "./session.js";

/** @typedef {{state: Uint16Array, memory: Uint16Array, changed: () => void}} Copy */

/** @type {Map<number, {memoryID: number, copy: Copy}>} */
const watched = new Map();

/**
 * Subscribes to a device until the signal. Each device has one watcher at a time.
 * @param {number} id @param {number} memoryID @param {() => void} changed @param {AbortSignal} signal
 * @returns {Copy}
 */
export function watch(id, memoryID, changed, signal) {
  const sibling = [...watched.values()].find((other) => other.memoryID === memoryID);
  const copy = { state: new Uint16Array(), memory: sibling?.copy.memory ?? new Uint16Array(0x10000), changed };
  if (signal.aborted) return copy;
  watched.set(id, { memoryID, copy });
  // If either fails the machine or the session has gone, and the view hears of that.
  session.send(id, Event.subscribe).catch(() => {});
  signal.addEventListener("abort", () => {
    watched.delete(id);
    session.send(id, Event.unsubscribe).catch(() => {});
  });
  return copy;
}

export const subscriptions = () => watched.size;

onNotice(({ code, payload }) => {
  const id = payload.length >= 4 ? view(payload).getUint32(0, true) : 0, copy = watched.get(id)?.copy;
  if (code === Code.memory24) {
    const users = [...watched.values()].filter(({ memoryID }) => memoryID === id);
    for (const [address, data] of users.length ? blocks(payload) : []) new Uint8Array(users[0].copy.memory.buffer).set(data, address);
    for (const user of users) user.copy.changed();
  } else if (copy && code === Code.state) {
    copy.state = words(payload.subarray(4));
    copy.changed();
  } else if (copy?.state.length && code === Code.stateAt) {
    new Uint8Array(copy.state.buffer).set(payload.subarray(8), view(payload).getUint32(4, true));
    copy.changed();
  }
});
