from django.urls.converters import StringConverter


class KeyConverter(StringConverter):
    """A UUID or a reference. Anything else matches too, so that its 404 comes after sign-in and in the route's form."""
