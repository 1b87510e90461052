// The machines, a page at a time. Only the thumbnails that can be seen are subscribed.

import { Code } from "./codec.js";
import { empty, fill, h, poll, renewable, setText } from "./dom.js";
import { count, layoutOf, linkTo, nameOf } from "./format.js";
import { screens } from "./screen.js";
import { session } from "./session.js";
import { status } from "./status.js";
/** @import { Listing, Machine } from "./types.js" */

const PAGE = 60;

// These outlast the view, for the way back from a machine.
let search = "", offset = 0;

/** @param {HTMLElement} main @param {AbortSignal} signal */
export function fleetView(main, signal) {
  /** @type {Map<string, ReturnType<typeof card>>} */
  let cards = new Map();
  let shown = "?", asked = 0;
  const total = h("span", { class: "muted", role: "status" }), range = h("span", { class: "muted" });
  const list = h("ul", { class: "fleet" }), nothing = h("div");
  /** @param {number} to */
  const turn = (to) => (offset = to, scrollTo(0, 0), refresh());
  const previous = h("button", { click: () => turn(offset - PAGE) }, "Previous"), next = h("button", { click: () => turn(offset + PAGE) }, "Next");
  const pages = h("nav", { class: "row pages", "aria-label": "Pages", hidden: true }, previous, range, next);
  /** @type {HTMLInputElement} */
  const field = h("input", { type: "search", placeholder: "Search by name", "aria-label": "Search by name", value: search, input: () => (search = field.value, turn(0)) });

  /** @returns {Promise<void>} */
  async function refresh() {
    const mine = ++asked;
    /** @type {Listing} */
    const listing = await session.ask(Code.listMachines, { search, offset, limit: PAGE });
    if (mine !== asked || signal.aborted) return undefined;
    if (offset > 0 && offset >= listing.total) return turn(0);
    const layouts = listing.machines.map(layoutOf);
    if (shown !== (shown = [search, ...layouts].join(";"))) {
      for (const [layout, old] of cards) if (!layouts.includes(layout)) old.close();
      cards = new Map(listing.machines.map((machine, i) => [layouts[i], cards.get(layouts[i]) ?? card(machine, signal)]));
      fill(list, ...[...cards.values()].map(({ element }) => element));
      fill(nothing, listing.total === 0 && (search
        ? empty("No machine has that name", "Try a shorter search.")
        : empty("There are no machines yet", h("a", { href: "#/create" }, "Create one"), ", or drop a program on this page.")));
    }
    listing.machines.forEach((machine, i) => cards.get(layouts[i])?.update(machine));
    setText(total, listing.total || search ? count(listing.total, "machine") : "");
    setText(range, `${offset + 1} to ${offset + layouts.length}`);
    [pages.hidden, previous.disabled, next.disabled] = [listing.total <= PAGE, offset === 0, offset + PAGE >= listing.total];
    return undefined;
  }

  fill(main, h("div", { class: "row title" }, h("h1", {}, "Machines"), total, h("span", { class: "push" }, field)), list, nothing, pages);
  poll(1500, signal, refresh);
}

/** @param {Machine} machine @param {AbortSignal} signal */
function card(machine, signal) {
  const thumbnail = h("div", { class: "stage thumbnail" }), { element: state, update } = status(), renew = renewable(signal);
  const element = h("li", {}, h("a", { class: "card", href: linkTo(machine), "data-key": machine.uuid }, thumbnail, h("strong", {}, nameOf(machine)), state));
  const observer = new IntersectionObserver((entries) => {
    const watching = renew();
    if (entries.at(-1)?.isIntersecting) fill(thumbnail, screens(machine, watching, { thumbnail: true }));
  });
  observer.observe(element);
  const close = () => (observer.disconnect(), renew());
  signal.addEventListener("abort", close);
  return { element, update, close };
}
