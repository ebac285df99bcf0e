"""Filters that keep users' text as text in a Markdown document."""

import re

from django import template

register = template.Library()
MARKUP = re.compile(r"[\\`*_\[\]<>|~&#!$]|:(?=//)|(?<=www)\.|@")
BLOCK_START = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?=\s))")


@register.filter
def md(value: object) -> str:
    """One line. Addresses are not left for a viewer to turn into links, since they may be an attacker's."""
    text = MARKUP.sub(r"\\\g<0>", " ".join(str(value).split()))
    return BLOCK_START.sub(
        lambda start: start[0] if start[1] and start[2] in "-+=" else f"{start[1]}\\{start[2]}", text
    )


@register.filter
def md_block(value: str) -> str:
    return "  \n".join(md(line) for line in value.splitlines())
