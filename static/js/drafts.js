// What is typed in the preview is kept until it is sent, so that closing it or moving on loses nothing.
const FIELDS = "form[hx-post] :is(textarea, input:not([type]), input[type=text])";
const panel = document.getElementById("panel");
const drafts = new Map();

// A form's address names its record.
const keyOf = ({ form, name }) => [form.getAttribute("hx-post"), form.getAttribute("id"), name].join(" ");

panel.addEventListener("input", ({ target }) => target.matches(FIELDS) && drafts.set(keyOf(target), target.value));

panel.addEventListener("htmx:afterSwap", ({ target }) => {
  if (target !== panel) return;
  for (const field of panel.querySelectorAll(FIELDS)) field.value = drafts.get(keyOf(field)) ?? field.value;
});

panel.addEventListener("htmx:beforeSend", ({ detail: { xhr, requestConfig } }) => {
  if (requestConfig.verb === "get") return;
  const fields = requestConfig.elt.closest("form")?.querySelectorAll(FIELDS) ?? [];
  const sent = [...fields].map((field) => [keyOf(field), field.value]);
  // On the request itself, since the preview may show another record by the time it ends.
  xhr.addEventListener("load", () => {
    for (const [key, value] of sent) if (xhr.status < 300 && drafts.get(key) === value) drafts.delete(key);
  });
});
