"""One transaction of intake, in a fixed number of statements: lock, look up, decide in memory, write."""

from datetime import timedelta
from uuid import UUID

import orjson
from django.db import transaction
from django.utils import timezone

from alerts import events, summary
from alerts.ingest import rows
from alerts.ingest.keys import Keys, keys_of
from alerts.ingest.receipt import Receipt
from alerts.ingest.rows import Row
from alerts.ingest.statements import LOAD_SQL, LOADED, LOCK_SQL, LOOKUP_SQL, MERGED, SUPPRESSED_LOOKUP_SQL, UPDATE_SQL
from alerts.models import Alert, Occurrence
from alerts.records import AlertRecord
from alerts.states import ENDED, Status
from alerts.suppression.matching import RulesInForce
from soc.accounts.models import ReferenceCounter, Tenant
from soc.activity import log
from soc.core import sql
from soc.core.ids import uuid7

RETRY_WINDOW = timedelta(hours=1)
"""A record with no time and no id looks the same whenever it happens. This long after its alert ended, it is new."""


def _continues(record: AlertRecord, alert: Row) -> bool:
    """A source that reports its own alert as ended is not reporting new activity."""
    return alert["ended_at"] is None or record.status in ENDED


class Batch:
    def __init__(self, tenant: Tenant, records: list[AlertRecord]) -> None:
        self.tenant = tenant
        self.now = timezone.now()
        matched = zip(records, map(RulesInForce.load(tenant.pk, self.now).match, records), strict=True)
        self.records = [(record, keys_of(record, tenant.pk, rule), rule) for record, rule in matched]
        # Made before any lock is taken, so that this work overlaps with another batch's writing.
        firsts: dict[str, tuple[str, AlertRecord]] = {}
        for record, keys, _ in self.records:
            firsts.setdefault(keys.merge or keys.digest, (keys.digest, record))
        self.drafts = {digest: rows.new_alert(record, tenant.pk, self.now) for digest, record in firsts.values()}
        self.known: dict[str, dict[str | None, Row]] = {kind: {} for kind in Keys._fields}
        self.before: dict[str, str] = {}
        """Each stored alert's severity, as loaded."""
        self.created: list[Row] = []
        self.changed: dict[str, Row] = {}
        self.occurrences: list[Row] = []
        self.expired_digests: set[str] = set()

    def store(self, receipt: Receipt) -> None:
        with transaction.atomic():
            self._load()
            results = [self._place(*each) for each in self.records]
            self._write()
        for result, alert in results:
            receipt.stored(result, str(UUID(alert["id"])))

    def _load(self) -> None:
        wanted = {kind: {keys[at] for _, keys, _ in self.records} - {None} for at, kind in enumerate(Keys._fields)}
        slots = sorted({int(str(key)[:2], 16) for keys in wanted.values() for key in keys})
        sql.fetch(LOCK_SQL, [self.tenant.pk.hex, sql.array(slots)], prepare=True)
        lookup = LOOKUP_SQL + (SUPPRESSED_LOOKUP_SQL if wanted["suppression"] else "")
        params = {"tenant": self.tenant.pk} | {kind: sql.array(wanted[kind]) for kind in wanted}
        found = sql.fetch(lookup, params, prepare=len(self.records) == 1)
        if not found:
            return
        alerts = {}
        for values in sql.fetch(LOAD_SQL, [self.tenant.pk, sql.array({alert_id for *_, alert_id in found})]):
            alerts[values[0]] = row = dict(zip(LOADED, values, strict=True))
            row.update(id=row["id"].hex, entities=orjson.loads(row["entities"]))
            self.before[row["id"]] = row["severity"]
        for kind, key, alert_id in found:
            if alert_id in alerts:  # retention may have just removed it
                self.known[kind][key.hex] = alerts[alert_id]

    def _place(self, record: AlertRecord, keys: Keys, rule: UUID | None) -> tuple[str, Row]:
        if same := self.known["digest"].get(keys.digest):
            long_ended = same["ended_at"] and self.now - same["ended_at"] > RETRY_WINDOW
            if record.time or record.external_id or not long_ended or keys.digest in self.expired_digests:
                return "duplicates", same
            self.expired_digests.add(keys.digest)
        related = self._related(record, keys)
        if rule:
            alert = self._joinable_under_rule(record, keys, rule)
        else:
            alert = next((alert for alert in related if _continues(record, alert)), None)
        if alert:
            result = "merged"
            rows.merge(alert, record, self.now)
            if alert["id"] in self.before:
                self.changed[alert["id"]] = alert
        else:
            result, alert = "created", self._create(record, keys, rule, earlier=next(iter(related), same))
        if rule and rows.is_suppressed(alert):
            result = "suppressed"
            rows.count_suppressed(alert, self.now)
        self._keep(record, keys, alert)
        return result, alert

    def _joinable_under_rule(self, record: AlertRecord, keys: Keys, rule: UUID) -> Row | None:
        """The rule's own alert for this noise. A rule also lets through news of an alert that people are working on:
        the source's update of that very alert, or a repeat of one that was reopened from suppression.
        """
        updated = self.known["identity"].get(keys.identity)
        if updated and not rows.is_suppressed(updated) and _continues(record, updated):
            return updated
        repeated = [self.known["merge"].get(keys.merge), updated, self.known["suppression"].get(keys.suppression)]
        once_suppressed = [alert for alert in repeated if alert and alert["suppressed_by_id"]]
        reopened = [alert for alert in once_suppressed if alert["ended_at"] is None]
        own = [alert for alert in once_suppressed if alert["suppressed_by_id"] == rule and rows.is_suppressed(alert)]
        return next(iter(reopened + own), None)

    def _create(self, record: AlertRecord, keys: Keys, rule: UUID | None, earlier: Row | None) -> Row:
        alert = self.drafts.pop(keys.digest, None) or rows.new_alert(record, self.tenant.pk, self.now)
        alert.update(merge_key=keys.merge, previous_id=earlier["id"] if earlier and earlier["ended_at"] else None)
        if rule:
            alert.update(status=Status.CLOSED.value, ended_at=self.now)
            alert.update(suppressed_by_id=rule, suppression_key=keys.suppression)
            self.known["suppression"][keys.suppression] = alert
        elif keys.merge:
            self.known["merge"][keys.merge] = alert
        self.created.append(alert)
        return alert

    def _related(self, record: AlertRecord, keys: Keys) -> list[Row]:
        """Alerts that this record continues, best first."""
        related = [self.known["identity"].get(keys.identity), self.known["merge"].get(keys.merge)]
        by_key = related[1]
        if by_key and not record.group_key and record.external_id and record.external_id == by_key["external_id"]:
            related[1] = by_key if record.title == by_key["title"] else None  # one id on two different alerts
        return [alert for alert in related if alert]

    def _keep(self, record: AlertRecord, keys: Keys, alert: Row) -> None:
        self.known["digest"][keys.digest] = alert
        if keys.identity:
            self.known["identity"][keys.identity] = alert
        self.occurrences.append(
            {
                "id": uuid7(),
                "tenant_id": self.tenant.pk,
                "alert_id": alert["id"],
                "digest": keys.digest,
                "identity": keys.identity,
                "seen_at": rows.seen_at(record, self.now),
                "received_at": self.now,
                "raw": record.raw,
            }
        )

    def _write(self) -> None:
        if self.expired_digests:
            Occurrence.objects.for_tenant(self.tenant).filter(digest__in=self.expired_digests).update(digest=None)
        if self.changed:
            self._write_merges()
        # Their foreign keys are checked at commit. Many go in before the counter is locked; one is not worth a trip.
        lone = self.occurrences if len(self.occurrences) == 1 else []
        sql.insert_rows(Occurrence, [] if lone else self.occurrences)
        references = ReferenceCounter.take(self.tenant.pk, "ALT", len(self.created))
        for alert, reference in zip(self.created, references, strict=True):
            alert["reference"] = reference
            alert["search"] = summary.search_document(alert, alert["search"])
        sql.insert_together(sql.Table(Occurrence, lone), sql.Table(Alert, self.created))
        risen = [alert for id, alert in self.changed.items() if alert["severity"] != self.before[id]]
        events.raised(self.tenant, [alert for alert in self.created + risen if not rows.is_suppressed(alert)])

    def _write_merges(self) -> None:
        updates, history = [], []
        for alert_id, alert in self.changed.items():
            severity = self.before[alert_id]
            search = summary.search_document(alert) if "search" in alert else None
            updates.append({"id": alert_id, "search": search} | {name: alert[name] for name in MERGED})
            if (risen := alert["severity"]) != severity:
                subject = Alert(id=UUID(alert_id), tenant=self.tenant, reference=alert["reference"])
                text = f"A new record raised the severity from {severity} to {risen}"
                history.append(log.entry(subject, "severity_changed", text, actor=None, before=severity, after=risen))
        sql.execute(UPDATE_SQL, [self.now, sql.as_json(updates), self.tenant.pk])
        log.write(history)
