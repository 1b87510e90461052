// A machine's state and rate, and keeping track of one by its name.

import { Code } from "./codec.js";
import { h, poll, renewable, setText } from "./dom.js";
import { hertz, layoutOf } from "./format.js";
import { Errno, Refusal, session } from "./session.js";
/** @import { Machine } from "./types.js" */

export function status() {
  const state = h("span", { class: "state" }), rate = h("span", { class: "muted rate" });
  return {
    element: h("span", { class: "status" }, state, rate),
    /** @param {Machine} machine */
    update(machine) {
      setText(state, state.dataset.state = machine.state);
      setText(rate, [machine.state === "running" && hertz(machine.actual_rate), machine.cpu && `DCPU-16 ${machine.cpu}`, machine.node].filter(Boolean).join(" · "));
    },
  };
}

/** What the server says of a blank screen or a fault. */
export function notes() {
  const element = h("p", { class: "notice", role: "status" });
  return {
    element,
    /** @param {Machine} machine */
    update(machine) {
      const sentences = (machine.notes ?? []).map((note) => `${note[0].toUpperCase()}${note.slice(1)}.`);
      setText(element, sentences.join(" "));
    },
  };
}

/**
 * Follows a machine, whose ids change when it is rewired, replaced or moved. Returns a way to look at once.
 * @param {string} name @param {AbortSignal} signal
 * @param {object} view
 * @param {(machine: Machine, signal: AbortSignal) => void} view.build for each new set of ids
 * @param {(machine: Machine) => void} view.update
 * @param {(error: Refusal) => void} view.missing
 */
export function follow(name, signal, { build, update, missing }) {
  const renew = renewable(signal);
  let layout = "";
  const refresh = async () => {
    try {
      const { machines: [machine] } = await session.ask(Code.listMachines, { machine: name, explain: true });
      if (signal.aborted) return;
      if (layout !== (layout = layoutOf(machine))) build(machine, renew());
      update(machine);
    } catch (error) {
      if (!(error instanceof Refusal) || ![Errno.notFound, Errno.notAllowed].includes(error.errno)) throw error;
      renew();
      if (layout !== (layout = "missing") && !signal.aborted) missing(error);
    }
  };
  poll(1000, signal, refresh);
  return refresh;
}
