from soc.settings import *  # noqa: F403
