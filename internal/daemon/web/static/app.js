// Picks the view for the address, and looks after the connection and signing in.

import { Code } from "./codec.js";
import { createView, drop } from "./create.js";
import { attempt, byID, empty, fill, h, renewable, sentence, setText } from "./dom.js";
import { fleetView } from "./fleet.js";
import { linkTo } from "./format.js";
import { machineView } from "./machine.js";
import { session } from "./session.js";
/** @import { Listing } from "./types.js" */

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const dialog = /** @type {HTMLDialogElement} */ (byID("login")), token = /** @type {HTMLInputElement} */ (byID("token"));
const renew = renewable(new AbortController().signal);
const THUMBNAIL_MS = 200, SCREEN_MS = 25;

/** With one machine, such as the demo, the first page is that. */
async function landing() {
  /** @type {Listing} */
  const { machines, total } = await session.ask(Code.listMachines, { limit: 1 });
  location.replace(total === 1 ? linkTo(machines[0]) : "#/machines");
}

async function route() {
  const signal = renew(), [, page = "", name = "", tab] = location.hash.split("/");
  byID("offline").hidden = session.online;
  main.classList.toggle("stale", !session.online);
  if (!session.online) return;

  byID("account").hidden = session.grant.role === "admin" && !sessionStorage.getItem("token");
  setText(byID("account"), sessionStorage.getItem("token") ? `Sign out (${session.grant.role})` : "Sign in");
  for (const link of document.querySelectorAll("header nav a")) link.ariaCurrent = String(link.getAttribute("href") === `#/${page}`);
  document.title = page === "machine" ? `${decodeURIComponent(name)} · isicpud` : "isicpud";
  if (main.contains(document.activeElement)) main.focus({ preventScroll: true });
  fill(main);
  const syncing = session.syncEvery(page === "machines" ? THUMBNAIL_MS : SCREEN_MS);
  if (!session.may("viewer")) {
    fill(main, empty("This server needs a token", h("button", { class: "primary", click: () => dialog.showModal() }, "Sign in")));
    dialog.showModal();
  } else if (page === "machines") fleetView(main, signal);
  else if (page === "create") createView(main, signal);
  else if (page === "machine" && name) machineView(main, signal, decodeURIComponent(name), tab === "debug");
  else await landing();
  await syncing;
}

addEventListener("hashchange", () => attempt(route));
session.addEventListener("change", () => attempt(route));

byID("account").onclick = () => {
  if (!sessionStorage.getItem("token")) return dialog.showModal();
  sessionStorage.removeItem("token");
  return location.reload();
};
byID("login-cancel").onclick = () => dialog.close();
dialog.onsubmit = (event) => {
  event.preventDefault();
  session.login(token.value).then(() => dialog.close(), (error) => setText(byID("login-error"), sentence(error)));
};
dialog.onclose = () => setText(byID("login-error"), token.value = "");

addEventListener("dragover", (event) => {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  const file = event.dataTransfer?.files[0];
  document.body.classList.remove("dropping");
  if (!file) return;
  event.preventDefault();
  drop(file);
  if (location.hash === "#/create") attempt(route);
  else location.hash = "#/create";
});

session.connect();
