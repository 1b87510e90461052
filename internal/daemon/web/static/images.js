// Tells a raw disk image from a packed one, which only the isicpud command unpacks.

/** The lengths of whole disks, which are raw whatever they begin with. */
const WHOLE_DISKS = [1440 << 10, 5120 << 10];

/** The commonest of those in internal/container, as hex. 7801 may be zlib too, but is far more often code. @type {[RegExp, string][]} */
const MAGIC = [
  [/^(efbbbf)?424945462f/, "a BIEF file"], [/^1f8b08/, "a gzip file"], [/^425a683.314159/, "a bzip2 file"], [/^78(9c|da)/, "a zlib stream"],
  [/^504b0304/, "a zip archive"], [/^fd377a585a00/, "an xz file"], [/^28b52ffd/, "a zstd file"], [/^377abcaf271c/, "a 7z archive"],
];

/** @param {string} name @param {Uint8Array} bytes */
export function requireRaw(name, bytes) {
  if (WHOLE_DISKS.includes(bytes.length)) return;
  const head = Array.from(bytes.subarray(0, 8), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const format = MAGIC.find(([magic]) => magic.test(head))?.[1];
  if (format) throw new Error(`${name} seems to be ${format}, and the console takes only raw images. Unpack it, or use isicpud disk convert.`);
}
