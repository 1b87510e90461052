// Makes a machine from source that is edited here, or from a file.

import { Code, uint32s } from "./codec.js";
import { NAMES } from "./devices.js";
import { attempt, empty, fileButton, fill, h, renewable, toast } from "./dom.js";
import { editor } from "./editor.js";
import { linkTo } from "./format.js";
import { Errno, Refusal, session } from "./session.js";
import { follow, notes, status } from "./status.js";
import { terminal } from "./terminal.js";
/** @import { Listing, Machine } from "./types.js" */

const PROGRAM_BYTES = 1 << 20;
const DEVICES = ["lem", "keyboard", "clock", "floppy", "harddisk", "imva", "edc", "speaker", "joystick", "serial", "sped", "spc", "hmd"];
const SAMPLE = `; Says hello on the LEM1802, which is device 0.
        SET A, 0
        SET B, 0x8000
        HWI 0

        SET I, text
        SET J, 0x8000 + 32*5 + 9
next:   IFE [I], 0
          HLT
        SET [J], 0xa000         ; green on black
        BOR [J], [I]
        STI A, A
        SET PC, next

text:   DAT "Hello, world!", 0
`;

/** The machine that the last Run made, which the next replaces. @type {Machine | undefined} */
let made;
/** A file that waits for the view. @type {File | undefined} */
let dropped;
const USUAL_DEVICES = DEVICES.slice(0, 4);
/** With no list of devices, the server adds any that the program cannot do without. */
const choices = { name: "scratch", rate: "100000", devices: /** @type {string[] | undefined} */ (undefined), legacy: false, cpu: "" };

/** @param {File} file */
export const drop = (file) => dropped = file;

/** @param {Uint8Array} bytes */
const base64 = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));

/** @param {string} file @param {Uint8Array} bytes @param {boolean} debug @returns {Promise<Listing>} */
async function create(file, bytes, debug) {
  if (bytes.length > PROGRAM_BYTES) throw new Error("A program here has at most 1 MiB. Use isicpud create for a larger one.");
  const request = () => session.ask(Code.createMachine, { ...choices, rate: Number(choices.rate), file, program: base64(bytes), debug });
  try {
    return await request();
  } catch (error) {
    // Mistakes in the source are found before a name is, so they cost no machine.
    if (!(error instanceof Refusal) || error.errno !== Errno.loaded) throw error;
    const { machines: [holder] } = await session.ask(Code.listMachines, { machine: choices.name });
    if (holder.uuid !== made?.uuid) throw new Error(`${error.message}. Choose another name.`, { cause: error });
    await session.call(Code.deleteMachine, uint32s(holder.id));
    return request();
  }
}

function options() {
  /** @param {string} kind */
  const chosen = (kind) => (choices.devices ?? USUAL_DEVICES).includes(kind);
  /** @param {string} text @param {boolean} checked @param {(checked: boolean) => void} set */
  const box = (text, checked, set) => h("label", { class: "box" }, h("input", { type: "checkbox", checked, change: (event) => set(event.target.checked) }), text);
  return h("details", {}, h("summary", {}, "Rate and devices"), h("div", { class: "row options" },
    h("label", { class: "box" }, h("input", { type: "number", min: 0, max: 0xffffffff, value: choices.rate, input: (event) => choices.rate = event.target.value }), "Hz (0 is as fast as it goes)"),
    ...DEVICES.map((kind) => box(NAMES[kind], chosen(kind), (on) =>
      choices.devices = DEVICES.filter((each) => each === kind ? on : chosen(each)))),
    box("DCPU-16 1.1, where that is not inferred", choices.cpu === "1.1", (on) => choices.cpu = on ? "1.1" : ""),
    box("Screen at 0x8000 and keys at 0x9000, for early programs", choices.legacy, (on) => choices.legacy = on)));
}

/** @param {HTMLElement} main @param {AbortSignal} signal */
export function createView(main, signal) {
  if (!session.may("admin")) {
    dropped = undefined;
    fill(main, empty("Creating a machine needs the role admin", `You have the role ${session.grant.role}. Sign in with another token.`));
    return;
  }
  /** @param {string} text */
  const keep = (text) => localStorage.setItem("source", text);
  const source = editor(localStorage.getItem("source") ?? SAMPLE, keep), result = h("div", { class: "stack" }), renew = renewable(signal);
  /** @type {HTMLInputElement} */
  const name = h("input", { "aria-label": "The machine's name", value: choices.name, required: true, size: 12, input: () => choices.name = name.value });
  const invite = () => fill(result, empty("Nothing is running yet", "Press Run, or Ctrl+Enter. You can also drop an image or a source file anywhere on the page."));

  /** @param {Machine} machine */
  function preview(machine) {
    const state = status();
    const advice = notes();
    let running = false;
    follow(machine.name || String(machine.id), renew(), {
      build: (now, signal) => fill(result, terminal(now, () => running, signal).element,
        h("div", { class: "row spread" }, state.element, h("a", { href: linkTo(now) }, "Open this machine")), advice.element),
      update(now) {
        state.update(now);
        advice.update(now);
        running = now.state === "running";
      },
      missing: invite,
    });
  }

  /** @param {boolean} debug @param {string} [file] */
  async function run(debug, file = "source.dasm") {
    const { machines: [machine], errors, notes: remarks } = await create(file, new TextEncoder().encode(source.field.value), debug);
    source.mark(errors ?? []);
    if (remarks?.length) toast(remarks.join(" "));
    if (!machine) return;
    made = machine;
    if (debug) location.hash = `${linkTo(machine)}/debug`;
    else preview(machine);
  }

  /** @param {File} file */
  async function open(file) {
    const bytes = new Uint8Array(await file.slice(0, PROGRAM_BYTES + 1).arrayBuffer());
    name.value = choices.name = file.name.replace(/\.[^.]*$/, "").replace(/^\d*$/, "program$&");
    if (bytes.length > PROGRAM_BYTES || /\.(bin|rom|img)$/i.test(file.name) || bytes.some((byte) => byte < 9)) {
      const { machines: [machine], errors } = await create(file.name, bytes, false);
      if (!machine) throw new Error(`${file.name}, line ${errors?.[0].line}: ${errors?.[0].cause}`);
      location.hash = linkTo(machine);
    } else if ([null, SAMPLE, localStorage.getItem("opened")].includes(localStorage.getItem("source")) || confirm(`Replace your source with ${file.name}?`)) {
      source.load(await file.text());
      keep(source.field.value);
      localStorage.setItem("opened", source.field.value);
      await run(false, file.name);
    }
  }

  source.field.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && attempt(() => run(false)));
  fill(main,
    h("div", { class: "row title" }, h("h1", {}, "Create"), h("span", { class: "row push" }, name, fileButton("Open file", open),
      h("button", { click: () => run(true) }, "Debug"), h("button", { class: "primary", click: () => run(false) }, "Run"))),
    h("div", { class: "columns even" }, h("div", { class: "stack" }, source.element, options()), result));
  invite();
  if (made) preview(made);
  const file = dropped;
  dropped = undefined;
  if (file) attempt(() => open(file));
}
