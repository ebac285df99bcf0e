from investigations.models import Status
from soc.core.severity import Severity
from soc.lists.filters import BY_SEVERITY, ListFilter, Period, Person, Several


class InvestigationFilter(ListFilter):
    status = Several(label="Status", choices=Status.choices)
    severity = Several(label="Severity", choices=Severity.choices)
    owner = Person(label="Owner")
    period = Period("created_at", label="Opened")

    prominent = ("status", "severity", "owner", "period")
    default_sort = "-updated_at"
    sorts = {
        "updated_at": ("Updated", "updated_at"),
        "created_at": ("Opened", "created_at"),
        "severity": ("Severity", BY_SEVERITY),
        "status": ("Status", "status"),
        "title": ("Investigation", "title"),
    }
