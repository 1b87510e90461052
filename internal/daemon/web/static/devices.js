// The tree of a machine's parts, with disks in and out.

import { Code, uint32s } from "./codec.js";
import { download, fileButton, fill, h, panel } from "./dom.js";
import { hertz, nameOf } from "./format.js";
import { requireRaw } from "./images.js";
import { session } from "./session.js";
/** @import { Machine, Part } from "./types.js" */

/** @type {Record<string, string>} */
export const NAMES = {
  memory: "Memory", cpu: "DCPU-16", lem: "LEM1802 display", keyboard: "Keyboard", clock: "Clock", floppy: "Floppy drive",
  harddisk: "Hard drive", imva: "IMVA display", edc: "EDC display", speaker: "Speaker", joystick: "Joystick", serial: "Serial card",
  sped: "SPED-3 display", spc: "SPC2000 chamber", hmd: "HMD2043 drive", rom: "ROM", disk: "Disk",
};
/** @type {Record<string, number>} */
const CAPACITY = { floppy: 1440 << 10, hmd: 1440 << 10, harddisk: 5120 << 10 };
const DISK_CLASS = 0x0200ff00, HARD = Uint8Array.of(2, 0), AT_UP = -3, CHUNK = 1 << 20;

/** The disks that this page has ejected, with their capacities, so that they can go back in. @type {Map<number, number>} */
const ejected = new Map();
session.addEventListener("change", () => session.online || ejected.clear()); // ids may be new

/** Images are big-endian, and the wire is not. @param {Uint8Array} bytes */
const swapped = (bytes) => new Uint8Array(bytes.length + bytes.length % 2).map((_, i) => bytes[i ^ 1] ?? 0);

/** @param {Part} drive @param {File} [file] */
async function insertNew(drive, file) {
  if (file && file.size > CAPACITY[drive.kind]) throw new Error(`${file.name} is too large: this drive takes ${CAPACITY[drive.kind] >> 10} KiB.`);
  const raw = new Uint8Array(await file?.arrayBuffer() ?? new ArrayBuffer(0)), image = file?.name.endsWith(".idi") ? raw : swapped(raw);
  if (file) requireRaw(file.name, raw);
  const id = await session.act(Code.create, uint32s(DISK_CLASS), drive.kind === "harddisk" ? HARD : new Uint8Array());
  try {
    for (let at = 0; at < image.length; at += CHUNK) await session.call(Code.writeDisk, uint32s(id, at), image.subarray(at, at + CHUNK));
    await session.act(Code.attach, uint32s(drive.id, id));
  } catch (error) {
    await session.call(Code.delete, uint32s(id));
    throw error;
  }
}

/** @param {Machine} machine @param {() => unknown} refresh */
export function devicesPanel(machine, refresh) {
  const disabled = !session.may("operator");
  /** @param {string} text @param {() => Promise<unknown>} click */
  const action = (text, click) => h("button", { disabled, click: () => click().then(refresh) }, text);

  /** @param {Part} drive */
  function tray(drive) {
    const disk = machine.parts.find((part) => part.up === drive.id), row = h("div", { class: "row tray small" });
    if (disk) {
      const save = async () => download(`${nameOf(machine)}.img`, swapped((await session.call(Code.getDisk, uint32s(disk.id, 0))).subarray(4)));
      return fill(row, h("span", {}, `Disk ${disk.id}`), h("button", { click: save }, "Download"),
        action("Eject", () => session.act(Code.detach, uint32s(disk.id, AT_UP)).then(() => ejected.set(disk.id, CAPACITY[drive.kind]))));
    }
    const spares = [...ejected].filter(([, capacity]) => capacity === CAPACITY[drive.kind]).map(([id]) =>
      action(`Put back disk ${id}`, () => (ejected.delete(id), session.act(Code.attach, uint32s(drive.id, id)))));
    return fill(row, fileButton("Insert image", (file) => insertNew(drive, file).then(refresh), disabled), action("Insert blank", () => insertNew(drive)), ...spares);
  }

  return panel("Devices", h("ul", { class: "tree" }, ...machine.parts.filter((part) => part.up === machine.id).map((part) =>
    h("li", {},
      h("span", { class: "index", title: "Hardware index" }, part.point > 0 ? String(part.point - 1) : ""),
      h("span", {}, NAMES[part.kind] ?? part.kind, part.kind === "cpu" && (machine.rate ? ` at ${hertz(machine.rate)}` : ", unthrottled")),
      h("span", { class: "muted small" }, `id ${part.id}`),
      Object.hasOwn(CAPACITY, part.kind) && tray(part)))));
}
