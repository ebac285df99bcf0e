from tests.access.cases import SECRET, Case, reads
from tests.notifications.helpers import happen, make_destination, make_rule


def build(world):
    world.destination = make_destination(world.tenant, f"{SECRET}@test.example", name=SECRET)
    world.notification_rule = make_rule(world.tenant, world.destination, event_type="sla_due")
    event = happen(world.tenant, SECRET, event_type="sla_due")
    world.notice, world.delivery = event.notices.get(user=world.user), event.deliveries.get()


CASES = [
    *reads("notices", "notices-badge"),
    Case("notice", of="notice", viewer=404),
    Case("notices-read", "POST", data=lambda world: {"newest": world.notice.pk}, viewer=302),
]
