from importlib import import_module

from django.apps import AppConfig


class DriftConfig(AppConfig):
    name = "findings.drift"
    verbose_name = "Configuration drift"

    def ready(self) -> None:
        import_module("findings.drift.severity")  # registers its setting
        import_module("findings.backfill.operation")  # registers its kind, in the worker too
