// The JSON of the extensions: the types of the same names in the Go package imxp.

/** @typedef {{role: "none" | "viewer" | "operator" | "admin", machines?: string[]}} Grant */
/** @typedef {{id: number, kind: string, up?: number, point: number}} Part */
/**
 * @typedef {{id: number, uuid: string, name: string, node?: string, state: string, fault?: string, cause?: string,
 *   rate: number, actual_rate: number, cycles: number, parts: Part[], kept?: Part[], cpu?: string, notes?: string[]}} Machine
 */
/** @typedef {{line: number, column: number, cause: string}} SourceError */
/** @typedef {{machines: Machine[], total: number, loose?: Part[], errors?: SourceError[], notes?: string[]}} Listing */
/** @typedef {{machine: string, name: string, time: string}} Snapshot */
/** @typedef {{address: number, label?: string, offset?: number, code: string, file?: string, line?: number}} Location */
/** @typedef {{trigger: string, at: string, condition?: string, id?: number, hits?: number, location?: Location, error?: string}} Breakpoint */
/**
 * @typedef {{machine: number, serial: number, running: boolean, reason?: string, fault?: string, halted: boolean,
 *   access?: {address: number, write: boolean, by: string}, cycles: number, present: number,
 *   ahead: {disk_writes: number, serial_words: number, device_calls: number}, registers: Record<string, number>,
 *   interrupts: number[], stack: Location[], breakpoints: Breakpoint[]}} DebugState
 */
/** @typedef {{address: number, words: number, code: boolean, file: string, line: number, text: string}} Line */
/** @typedef {{symbols?: Record<string, number>, lines?: Line[]}} SourceMap */

export {};
