// Ticking alerts for the hand-over form. One alert may be in several tables, and counts once.
const boxes = (root) => [...root.querySelectorAll("[name=alerts]")];

function update() {
  const label = document.getElementById("handing");
  if (!label) return;
  const ticked = new Set(boxes(document).filter((box) => box.checked).map((box) => box.value));
  label.textContent = `${ticked.size} selected`;
  for (const all of document.querySelectorAll("[data-tick-all]")) {
    const own = boxes(all.closest("table"));
    all.checked = own.every((box) => box.checked);
    all.indeterminate = !all.checked && own.some((box) => box.checked);
  }
}

document.addEventListener("change", ({ target }) => {
  if (!target.matches("[data-tick-all], [name=alerts]")) return;
  const changed = target.name ? [target] : boxes(target.closest("table"));
  const values = new Set(changed.map((box) => box.value));
  for (const box of boxes(document)) if (values.has(box.value)) box.checked = target.checked;
  update();
});

document.addEventListener("htmx:afterSettle", update);
update();
