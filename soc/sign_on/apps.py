from django.apps import AppConfig


class SignOnConfig(AppConfig):
    """Passwords, second factors and single sign-on, all through django-allauth."""

    name = "soc.sign_on"
    verbose_name = "Single sign-on"
