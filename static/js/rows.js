// The selected row of a list, which the keyboard acts on.
export const selectedRow = () => visibleRows().find((row) => row.hasAttribute("data-selected"));
export const visibleRows = () => [...document.querySelectorAll("main [data-row]")].filter((row) => row.offsetParent);

export function select(row, { focus = true } = {}) {
  document.querySelector("[data-selected]")?.removeAttribute("data-selected");
  if (!row) return;
  row.setAttribute("data-selected", "");
  if (!focus) return;
  row.focus({ preventScroll: true });
  row.scrollIntoView({ block: "nearest" });
  row.dispatchEvent(new Event("row-selected", { bubbles: true }));
}

export function move(step) {
  const rows = visibleRows();
  const at = rows.indexOf(selectedRow());
  select(rows[at < 0 ? 0 : Math.max(0, Math.min(rows.length - 1, at + step))]);
}

document.addEventListener("focusin", ({ target }) => {
  const row = target.closest("main [data-row]");
  if (row) select(row, { focus: false });
});
