from django.apps import AppConfig


class AdministrationConfig(AppConfig):
    """Changing tenants, members, tokens and settings. It sits above accounts because it writes activity."""

    name = "soc.administration"
