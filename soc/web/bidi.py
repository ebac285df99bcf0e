"""Spells out the characters that reorder text, with which `gpj.exe` can pass for `exe.jpg`."""

import re

from django.http import HttpResponse

CONTROL = re.compile("[\u202a-\u202e\u2066-\u2069]")
ENCODED_CONTROL = re.compile(rb"\xe2(?:\x80[\xaa-\xae]|\x81[\xa6-\xa9])")  # quicker to rule out
# Templates escape < > and quotes in users' text, so those that remain are the page's own markup.
MARKUP = re.compile(r"""(<textarea\b.*?</textarea>|<script\b.*?</script>|<(?:"[^"]*"|'[^']*'|[^>"'])*+>)""", re.DOTALL)
TOOLTIP = re.compile(r'\stitle="[^"]*"')


def reveal(text: str) -> str:
    return CONTROL.sub(lambda control: f"⟨U+{ord(control[0]):04X}⟩", text)


def reveal_in_page(response: HttpResponse) -> None:
    """In text and tooltips only. What a form sends back, and where a link leads, stay as they are."""
    if not response.get("Content-Type", "").startswith("text/html"):
        return
    if not ENCODED_CONTROL.search(response.content):
        return
    parts = MARKUP.split(response.content.decode(errors="replace"))
    parts[::2] = map(reveal, parts[::2])
    parts[1::2] = (TOOLTIP.sub(lambda tooltip: reveal(tooltip[0]), markup) for markup in parts[1::2])
    response.content = "".join(parts)
    response["Content-Length"] = len(response.content)
