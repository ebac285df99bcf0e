"""One module per way of sending. Each has `check(address)` and `send(delivery)`, which raises `Undelivered`."""

import logging
from types import ModuleType

from soc.notifications.channels import chat, mail, webhook
from soc.notifications.models import Channel

MODULES: dict[str, ModuleType] = {Channel.EMAIL: mail, Channel.APPRISE: chat, Channel.WEBHOOK: webhook}

# These log the URLs that they call, and a destination's URL is its password.
for library in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
    logging.getLogger(library).propagate = False
    logging.getLogger(library).addHandler(logging.NullHandler())
