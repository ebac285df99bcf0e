// A refresh must not change which alert a click lands on. While the pointer is on the list, or a row's menu is open,
// that row and all above it stay where they are. Everything below is kept up to date.
import { openerOf } from "../js/menus.js";
import { toast } from "../js/toasts.js";

const list = document.getElementById("queue-rows");
const snoozeMenu = document.getElementById("snooze-menu");
const REACTION_MS = 600;
let pointer = null;
let movedAt = -Infinity;
let released = () => {};

export function onRelease(callback) {
  released = callback;
}

function lastHeldRow() {
  if (snoozeMenu?.matches(":popover-open")) return openerOf(snoozeMenu).closest("li");
  return pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest("#queue-rows > li");
}

/** Rewrite the server's answer so that the held rows keep their places. Says whether that changed it. */
export function holdRows(next) {
  const last = lastHeldRow();
  if (!last) return false;
  const fresh = next.querySelector("#queue-rows");
  const order = () => [...fresh.children].map((row) => [row.id, row.dataset.bucket, row.dataset.tabs]).join();
  const before = order();
  const shown = [...list.children];
  const held = shown.slice(0, shown.indexOf(last) + 1).map((row) => {
    const update = [...fresh.children].find((other) => other.id === row.id);
    update?.remove();
    // A row that left, or whose button would turn from Claim to Release, stays as it was and is struck through.
    const same = update && update.dataset.bucket === row.dataset.bucket;
    const kept = same ? update : row.cloneNode(true);
    kept.dataset.tabs = row.dataset.tabs;
    kept.toggleAttribute("data-gone", !same);
    return kept;
  });
  fresh.prepend(...held);
  return order() !== before;
}

/** A finger does not hover. Call before a refresh, and call the result after it, to notice that rows have moved. */
export function rememberLayout() {
  const ids = () => [...list.children].map((row) => row.id).join();
  const before = ids();
  return () => {
    if (!ids().startsWith(before)) movedAt = performance.now();
  };
}

list.addEventListener("click", (event) => {
  if (event.pointerType !== "touch" || performance.now() - movedAt > REACTION_MS) return;
  event.preventDefault();
  event.stopPropagation();
  toast("The list moved just as you tapped. Tap again.", "warning");
}, true);

function release() {
  pointer = null;
  released();
}

for (const name of ["pointermove", "pointerdown"]) {
  list.addEventListener(name, ({ clientX: x, clientY: y }) => { pointer = { x, y }; });
}
list.addEventListener("pointerleave", ({ pointerType }) => (pointerType === "touch" ? (pointer = null) : release()));
document.addEventListener("keydown", ({ key }) => "jk".includes(key) && release(), true);
snoozeMenu?.addEventListener("toggle", ({ newState }) => newState === "closed" && released());
