"""Rows here are written inside other apps' transactions, intake's among them.

So their keys to users, rules and destinations have no database constraint. A constraint would make the change wait for
an administrator who has that row locked, and fail if they delete it.
"""

from soc.notifications.models.delivery import Channel, Delivery, Destination, State
from soc.notifications.models.evaluation import Mark, Watermark
from soc.notifications.models.event import Event, Notice
from soc.notifications.models.rule import Passage, Rule

__all__ = ["Channel", "Delivery", "Destination", "Event", "Mark", "Notice", "Passage", "Rule", "State", "Watermark"]
