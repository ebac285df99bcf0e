from django.apps import AppConfig


class FindingsConfig(AppConfig):
    name = "findings"

    def ready(self) -> None:
        from findings import imports, listing  # noqa: F401
        from findings.workflow import unassign_member
        from soc.administration.workflow import AFTER_ACCESS_CHANGE

        AFTER_ACCESS_CHANGE.append(unassign_member)
