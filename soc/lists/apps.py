from django.apps import AppConfig


class ListsConfig(AppConfig):
    """What the lists of alerts, investigations and findings share: filters, saved views, export and bulk actions."""

    name = "soc.lists"

    def ready(self) -> None:
        from soc.lists import bulk  # noqa: F401
