// Each change of a list's filters is one step for Back. A spell of typing in one field counts as one change.
import { inTenant } from "./tenant.js";

let typingIn = null;

document.addEventListener("focusin", () => { typingIn = null; });

document.addEventListener("htmx:beforeHistoryUpdate", ({ detail: { history, requestConfig } }) => {
  history.path = inTenant(history.path);
  if (requestConfig.elt.id !== "filters") return;
  if (history.path === location.pathname + location.search) {
    history.type = "replace";
    return;
  }
  const source = requestConfig.triggeringEvent?.target;
  if (source === typingIn) history.type = "replace";
  typingIn = source?.matches("input:not([type=checkbox], [type=radio])") ? source : null;
});

// Back and Forward reload the list. A second press can change the address again before htmx is listening.
document.addEventListener("DOMContentLoaded", () => {
  const loaded = performance.getEntriesByType("navigation")[0]?.name;
  const moved = loaded && inTenant(new URL(loaded).search || "?") !== inTenant(location.search || "?");
  if (moved && document.getElementById("filters")) location.reload();
});
