// A machine's snapshots.

import { Code, json } from "./codec.js";
import { attempt, download, fill, form, h, panel, toast } from "./dom.js";
import { nameOf } from "./format.js";
import { session } from "./session.js";
/** @import { Machine, Snapshot } from "./types.js" */

/** @param {Machine} machine @param {() => unknown} refreshMachine */
export function snapshotsPanel(machine, refreshMachine) {
  const list = h("ul", { class: "items" }), disabled = !session.may("operator");
  const field = h("input", { placeholder: "Name (optional)", "aria-label": "Name of a new snapshot", disabled });
  /** @param {string} name */
  const about = (name) => ({ machine: nameOf(machine), name });
  /** @param {number} code @param {string} name */
  const change = (code, name) => session.ask(code, about(name)).then(refresh);

  /** @param {Snapshot} snapshot */
  const item = ({ name, time }) => h("li", {},
    h("span", { class: "grow" }, name, h("span", { class: "muted small block" }, new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }))),
    h("span", { class: "row small" },
      h("button", { disabled, "data-key": name, "aria-label": `Restore ${name}`, click: async () => {
        if (!confirm(`Put the machine and its disks back as they were in ${name}?`)) return;
        await change(Code.restoreSnapshot, name);
        toast(`Restored ${name}.`);
        await refreshMachine();
      } }, "Restore"),
      h("button", { "aria-label": `Export ${name}`, click: async () => download(`${name}.snap`, (await session.call(Code.exportSnapshot, json(about(name)))).subarray(4)) }, "Export"),
      h("button", { disabled, class: "danger", "aria-label": `Delete ${name}`, click: () => confirm(`Delete the snapshot ${name}?`) && change(Code.deleteSnapshot, name) }, "Delete")));

  async function refresh() {
    /** @type {Snapshot[]} */
    const all = await session.ask(Code.listSnapshots, about(""));
    fill(list, ...all.reverse().map(item), !all.length && h("li", { class: "muted" }, "None yet. A snapshot keeps the machine and its disks as they are now."));
  }

  attempt(refresh);
  return panel("Snapshots", form(() => change(Code.saveSnapshot, field.value).then(() => field.value = ""), field, h("button", { disabled }, "Save")), list);
}
