// A refresh changes the page in place, and leaves alone whatever belongs to the person using it.
const OWNED = new Set(["style", "open", "data-selected", "data-late", "data-state"]);
const TYPED = new Set(["value", "checked", "selected"]);
const FIELDS = "input:not([type=hidden]), textarea, option";

Object.assign(Idiomorph.defaults.callbacks, {
  beforeAttributeUpdated: (name, element) => !OWNED.has(name) && !(TYPED.has(name) && element.matches(FIELDS)),
  beforeNodeMorphed(present, next) {
    if (!present.matches) return true;
    if (present.matches("[data-due]") && next.dataset.due) {
      present.dataset.due = next.dataset.due;
      return false;
    }
    // data-client marks an element whose content is filled in after the page arrives.
    return !(present.matches("[data-client], textarea") && present.id === next.id);
  },
});
