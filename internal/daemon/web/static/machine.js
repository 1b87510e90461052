// One machine: its controls, and below them its terminal or its debugger.

import { Code, uint32s } from "./codec.js";
import { debugView } from "./debug.js";
import { devicesPanel } from "./devices.js";
import { empty, fill, h, sentence, setText } from "./dom.js";
import { linkTo, nameOf } from "./format.js";
import { session } from "./session.js";
import { snapshotsPanel } from "./snapshots.js";
import { follow, notes, status } from "./status.js";
import { terminal } from "./terminal.js";
/** @import { Machine } from "./types.js" */

/** @param {HTMLElement} main @param {AbortSignal} signal @param {string} name @param {boolean} debugging */
export function machineView(main, signal, name, debugging) {
  /** @type {Machine} */
  let latest;
  const state = status(), fault = h("p", { class: "notice bad", role: "status" }), disabled = !session.may("operator");
  const cause = h("p", { class: "notice bad", role: "status" });
  const advice = notes();
  /** @param {number} code */
  const power = async (code) => {
    await session.act(code, uint32s(latest.id));
    await refresh();
  };
  const start = h("button", { disabled, "data-key": "start", click: () => power(Code.start) });
  const stop = h("button", { "data-key": "stop", click: () => power(Code.stop) }, "Stop");
  const remove = session.may("admin") && h("button", { class: "danger", click: async () => {
    const kept = latest.kept?.length ? " The disks and memories that are kept for it go too." : "";
    if (!confirm(`Delete ${name}, and any disk that has no file?${kept}`)) return;
    await session.call(Code.deleteMachine, uint32s(latest.id));
    location.hash = "#/machines";
  } }, "Delete");

  const refresh = follow(name, signal, {
    build(machine, signal) {
      const link = linkTo(machine), user = terminal(machine, () => latest?.state === "running", signal);
      const idle = !main.contains(document.activeElement) || document.activeElement === main || document.activeElement?.matches(".keys");
      fill(main,
        h("div", { class: "row title" }, h("h1", {}, nameOf(machine)), state.element, h("span", { class: "row push" }, start, stop, remove)),
        h("nav", { class: "tabs", "aria-label": "Views" },
          h("a", { href: link, "aria-current": !debugging && "page" }, "Use"),
          h("a", { href: `${link}/debug`, "aria-current": debugging && "page" }, "Debug")),
        cause,
        !debugging && fault,
        debugging ? debugView(machine, user.element, signal) : h("div", { class: "columns" }, user.element,
          h("div", { class: "stack" }, advice.element, devicesPanel(machine, () => refresh()), snapshotsPanel(machine, () => refresh()))));
      if (idle && !debugging) user.focus();
    },
    update(machine) {
      state.update(latest = machine);
      advice.update(machine);
      setText(start, machine.state === "stopped" ? "Start" : "Reset");
      stop.disabled = disabled || machine.state === "stopped";
      const [problem] = (machine.cause ?? "").split("\n"); // any more lines quote source, which needs a terminal's font
      setText(cause, problem && `${problem[0].toUpperCase()}${problem.slice(1)}.`);
      setText(fault, machine.fault ? `Fault: ${machine.fault}. Reset the machine, or look into it under Debug.` : "");
    },
    missing: (error) => fill(main, empty(sentence(error), "It will appear here if that changes. ", h("a", { href: "#/machines" }, "See all machines"), ".")),
  });
}
