// A tab stays in its tenant: before it loads another page, it says which one it is in.
function name() {
  document.cookie = `tab_tenant=${document.body.dataset.tenant}:${Date.now()}; path=/; max-age=30; samesite=lax`;
}

addEventListener("beforeunload", name);
addEventListener("pointerdown", name); // a link may be opened in a new tab
