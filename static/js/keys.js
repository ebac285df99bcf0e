// A key presses the nearest element whose data-key lists it: in the open menu, the selected row, the panel, the page.
import { move, selectedRow } from "./rows.js";

const enabled = document.getElementById("shortcuts-enabled");
enabled.checked = localStorage.shortcuts !== "off";
enabled.addEventListener("change", () => { localStorage.shortcuts = enabled.checked ? "on" : "off"; });

function find(key) {
  const within = (root, inRows) =>
    [...(root?.querySelectorAll(`[data-key~="${CSS.escape(key)}"]`) ?? [])].find(
      (element) => !element.closest("[popover]:not(:popover-open)") && (inRows || !element.closest("[data-row]")),
    );
  const menu = document.querySelector(":popover-open");
  if (menu) return key === "?" ? within(document) : within(menu);
  return within(selectedRow(), true) ?? within(document.getElementById("panel")) ?? within(document);
}

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const typing = target.matches("input:not([type=checkbox], [type=radio]), textarea, select");
  if (key === "Enter" && (event.ctrlKey || event.metaKey) && target.form) return target.form.requestSubmit();
  if (key === "Escape" && typing && !target.closest(":popover-open")) {
    event.preventDefault();
    return target.blur();
  }
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !enabled.checked) return;
  if (key === "Enter" && target.closest("a, button, input, summary")) return;
  if ((key === "j" || key === "k") && !document.querySelector(":popover-open")) return move(key === "j" ? 1 : -1);
  // Caps Lock must not turn "snooze" into "suspicious, close and next", and a held key must not close a dozen alerts.
  const element = event.repeat ? null : find(key.length === 1 && !event.shiftKey ? key.toLowerCase() : key);
  if (!element) return;
  event.preventDefault();
  if (key === "Enter" && element.href) location.assign(element.href);
  else if (element.matches("input:not([type=checkbox]), textarea")) element.focus();
  else element.click();
});
