// How machines and numbers are written.

/** @import { Location, Machine } from "./types.js" */

/** @param {number} word */
export const hex = (word) => word.toString(16).padStart(4, "0");

/** @param {number} rate */
export function hertz(rate) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, Number(rate.toPrecision(3)))) / 3));
  return `${Number((rate / 1000 ** power).toPrecision(3))} ${["Hz", "kHz", "MHz", "GHz"][power]}`;
}

/** @param {number} n @param {string} noun */
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** @param {Machine} machine */
export const nameOf = (machine) => machine.name || String(machine.id);

/** @param {Machine} machine */
export const linkTo = (machine) => `#/machine/${encodeURIComponent(nameOf(machine))}`;

/** @param {Machine} machine @param {string} kind */
export const partOf = (machine, kind) => machine.parts.find((part) => part.kind === kind);

/** It changes whenever an id does. @param {Machine} machine */
export const layoutOf = (machine) => [machine.id, ...machine.parts.map((part) => `${part.id}@${part.point}`)].join();

/** @param {Location} location */
export const placeOf = ({ address, label, offset }) => label ? label + (offset ? `+${offset}` : "") : `0x${hex(address)}`;
