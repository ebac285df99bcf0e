// Shows how much of a report has been sent, and spares sending one that is past the limit.
const form = document.getElementById("upload");
const bar = document.getElementById("sending");
const { file } = form.elements;

file.addEventListener("change", () => {
  const tooLarge = file.files[0]?.size > Number(form.dataset.maxBytes);
  file.setCustomValidity(tooLarge ? "The file is larger than the limit (SOC_MAX_REPORT_BYTES)." : "");
  file.reportValidity();
});

form.addEventListener("htmx:beforeSend", ({ detail: { xhr } }) => {
  document.getElementById("outcome").replaceChildren();
  bar.removeAttribute("value");
  bar.hidden = false;
  xhr.upload.addEventListener("progress", ({ loaded, total }) => { if (total) bar.value = loaded / total; });
  xhr.addEventListener("loadend", () => { bar.hidden = true; });
});
