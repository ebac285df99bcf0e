from collections.abc import Iterable
from typing import Any

from django.db import models
from django.urls import reverse

from findings.drift.policies import Policy
from soc.accounts.models import TenantModel, Workspace
from soc.core.ids import uuid7

SNAPSHOTS = ("accepted", "latest", "held")
"""The large columns, which lists leave out."""


def stored(policies: Iterable[Policy]) -> list[dict[str, Any]]:
    return [vars(policy) for policy in policies]


def loaded(rows: list[dict[str, Any]] | None) -> list[Policy]:
    return [Policy(**row) for row in rows or []]


class Baseline(models.Model):
    """The policies that a workspace expects. Any of its tenants may compare a scope with them."""

    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    workspace = models.ForeignKey(Workspace, on_delete=models.PROTECT, related_name="+", db_index=False)
    name = models.CharField(max_length=100)
    policies = models.JSONField(default=list, editable=False)
    policy_count = models.IntegerField("policies", default=0, editable=False)
    updated_at = models.DateTimeField("updated", auto_now=True)

    class Meta:
        constraints = [models.UniqueConstraint(name="baseline_name", fields=["workspace", "name"])]

    def __str__(self) -> str:
        return self.name


class DriftScope(TenantModel):
    """What one series of exports covers. Its snapshots are lists of normalised policies, with secrets masked."""

    key = models.CharField(max_length=200)
    baseline = models.ForeignKey(Baseline, on_delete=models.PROTECT, null=True, related_name="+")
    accepted = models.JSONField(default=list)
    accepted_at = models.DateTimeField(null=True, help_text="Empty while the first export is held.")
    latest = models.JSONField(default=list, help_text="The last export that was not held.")
    latest_at = models.DateTimeField(null=True)
    policy_count = models.IntegerField(default=0)
    change_count = models.IntegerField(default=0)
    version = models.CharField(max_length=32, blank=True, help_text="Names the changes from accepted to latest.")
    held = models.JSONField(default=list)
    held_at = models.DateTimeField(null=True)
    held_reason = models.TextField(blank=True)
    held_errors = models.JSONField(default=list)

    class Meta:
        verbose_name = "drift scope"
        constraints = [models.UniqueConstraint(name="drift_scope_key", fields=["tenant", "key"])]

    def __str__(self) -> str:
        return self.key

    def get_absolute_url(self) -> str:
        return reverse("drift-scope", args=[self.pk])

    @property
    def held_version(self) -> str:
        return self.held_at.isoformat() if self.held_at else ""
