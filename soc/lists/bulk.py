"""Bulk actions: fix the rows first, then apply the workflow to each, with a result per row."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Q

from soc.accounts.models import Membership
from soc.core import sql
from soc.core.errors import Conflict, Invalid, Refused
from soc.core.ids import REFERENCE, as_uuid, uuid7
from soc.lists.listing import LISTINGS, Listing
from soc.lists.models import BulkItem
from soc.operations import runs
from soc.operations.models import OperationRun, State
from soc.web.pages import cleaned

KIND = "bulk"
STEP_ITEMS = 100
"""A selection of up to one step is done within the request. A larger one goes to a worker."""


@transaction.atomic
def select_matching(listing: Listing, query: Mapping[str, Any], as_of: datetime, *, actor: Membership) -> OperationRun:
    """A draft that holds the rows matching a list as it was shown at `as_of`. Later arrivals are never in it."""
    matching = listing.matching(actor, query, as_of).filter(created_at__lte=as_of)
    select, params = matching.order_by().values_list("id", "reference").query.sql_with_params()
    run = _draft(listing, actor)
    run.total = sql.execute(
        f"""INSERT INTO lists_bulkitem (id, tenant_id, run_id, subject_id, label)
            SELECT gen_random_uuid(), %s, %s, matching.* FROM ({select}) AS matching LIMIT %s""",
        [actor.tenant_id, run.pk, *params, settings.SOC_MAX_BULK_ITEMS + 1],
    )
    if run.total > settings.SOC_MAX_BULK_ITEMS:
        raise Invalid("filter", f"More than {settings.SOC_MAX_BULK_ITEMS:,} match (SOC_MAX_BULK_ITEMS). Narrow it.")
    run.save()
    return run


@transaction.atomic
def select_named(listing: Listing, keys: Iterable[str], *, actor: Membership) -> OperationRun:
    """A draft that holds these UUIDs or references. An unknown one gets its result at once."""
    wanted = {as_uuid(key) or key.upper(): key for key in keys}
    if not wanted:
        raise Invalid("ids", f"Choose at least one of the {listing.name}.")
    references = [key for key in wanted if isinstance(key, str) and REFERENCE.fullmatch(key)]
    named = Q(pk__in=[key for key in wanted if not isinstance(key, str)]) | Q(reference__in=references)
    found = dict(listing.rows(actor).filter(named).values_list("pk", "reference"))
    known = {*found, *found.values()}
    missing = f"No such {listing.model._meta.verbose_name}."
    items: list[tuple[Any, ...]] = [(pk, reference, None, "") for pk, reference in found.items()]
    items += [(None, given, False, missing) for key, given in wanted.items() if key not in known]
    run = _draft(listing, actor)
    run.total, run.done = len(items), len(items) - len(found)
    run.result["failed"] = run.done
    run.save()
    columns = ("subject_id", "label", "ok", "message")
    common = {"tenant_id": actor.tenant_id, "run_id": run.pk}
    sql.insert_rows(BulkItem, [{"id": uuid7(), **common, **dict(zip(columns, item, strict=True))} for item in items])
    return run


def parameters(listing: Listing, name: str, data: Mapping[str, Any], *, actor: Membership) -> dict[str, Any]:
    """Check an action and its parameters, and return those in a form that can be stored."""
    if name not in listing.actions:
        raise Invalid("action", f"Choose one of {', '.join(listing.actions)}.")
    actor.require(listing.actions[name].capability)
    form = listing.actions[name].form(data, member=actor)
    cleaned(form)
    return {"action": name, "data": {field: data[field] for field in form.fields if field in data}}


def submit(draft: OperationRun, params: dict[str, Any]) -> OperationRun:
    listing = LISTINGS[draft.params["listing"]]
    noun = listing.model._meta.verbose_name if draft.total == 1 else listing.name
    action = listing.actions[params["action"]]
    form = action.form(params["data"], member=draft.actor)
    cleaned(form)
    choice = form.choice()[:100]
    title = f"{action.label}{choice and f' ({choice})'}: {draft.total:,} {noun}"
    with transaction.atomic():
        unsent = OperationRun.objects.for_tenant(draft.tenant_id).filter(pk=draft.pk, state=State.DRAFT)
        if not unsent.update(state=State.QUEUED, title=title, params=draft.params | params):
            raise Conflict("This selection has been used already. Select again.")
        if draft.total <= STEP_ITEMS:
            return runs.execute(draft.pk, notify=False)
        runs.enqueue(draft)
    draft.refresh_from_db()
    return draft


@runs.kind(KIND)
def step(run: OperationRun) -> bool:
    actor = run.actor
    action = LISTINGS[run.params["listing"]].actions[run.params["action"]]
    data = cleaned(action.form(run.params["data"], member=actor))
    # In id order, as intake locks its rows, so that the two cannot deadlock.
    waiting = run.items.filter(subject_id__gt=run.checkpoint.get("after", "0" * 32))
    items = list(waiting.order_by("subject_id")[:STEP_ITEMS])
    for item in items:
        try:
            action.apply(item.subject_id, data, actor)
            item.ok = True
        except Refused as refusal:
            item.ok, item.message = False, refusal.detail
        run.result["succeeded" if item.ok else "failed"] += 1
        run.checkpoint["after"] = str(item.subject_id)
    run.items.filter(pk__in=[item.pk for item in items if item.ok]).update(ok=True)
    run.items.bulk_update([item for item in items if not item.ok], ["ok", "message"])
    run.done += len(items)
    failed = run.result["failed"]
    run.summary = f"{run.result['succeeded']:,} done" + (f", {failed:,} refused." if failed else ".")
    finished = len(items) < STEP_ITEMS
    if finished and failed:
        run.caveat = "Partly refused" if run.result["succeeded"] else "Refused"
    return finished


def _draft(listing: Listing, actor: Membership) -> OperationRun:
    return OperationRun.objects.create(
        tenant_id=actor.tenant_id,
        kind=KIND,
        title=f"A selection of {listing.name}",
        initiator=actor,
        state=State.DRAFT,
        params={"listing": listing.name},
        result={"succeeded": 0, "failed": 0},
    )
