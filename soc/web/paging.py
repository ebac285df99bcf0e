"""Previous-and-next paging for pages. templates/components/pager.html draws it."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest

from soc.web.api.pagination import MAX_PAGE, PAGE_SIZE


@dataclass(frozen=True)
class Pager:
    rows: list[Any]
    page: int
    has_more: bool

    @property
    def first(self) -> int:
        return (self.page - 1) * PAGE_SIZE + 1

    @property
    def last(self) -> int:
        return self.first + len(self.rows) - 1


def page_number(request: HttpRequest) -> int:
    page = request.GET.get("page", "")
    return min(int(page), MAX_PAGE) or 1 if page.isdecimal() and len(page) < 10 else 1


def paged(request: HttpRequest, rows: Any) -> Pager:
    """The page that the request asks for, of a queryset or a list. It counts nothing."""
    number = page_number(request)
    found = list(rows[(number - 1) * PAGE_SIZE : number * PAGE_SIZE + 1])
    return Pager(found[:PAGE_SIZE], number, len(found) > PAGE_SIZE)
