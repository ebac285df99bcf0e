import "./requests.js";
import "./tenant.js";
import "./morph.js";
import "./menus.js";
import "./keys.js";
import "./panel.js";
import "./bulk.js";
import "./countdown.js";
import { toast } from "./toasts.js";

document.addEventListener("click", async ({ target }) => {
  const { copy, dismiss } = target.closest("[data-copy], [data-dismiss]")?.dataset ?? {};
  if (dismiss) document.querySelector(dismiss)?.remove();
  if (!copy) return;
  const source = document.querySelector(copy);
  getSelection().selectAllChildren(source);
  try {
    await navigator.clipboard.writeText(source.textContent);
    toast("Copied.");
  } catch {
    toast("Selected. Press Ctrl+C to copy.", "warning"); // there is no clipboard without HTTPS
  }
});
