"""Tenants, and the base that makes their data fail closed."""

from typing import Any, ClassVar, Self, TypeVar
from uuid import UUID

from django.db import models
from django.db.models.functions import Now
from django.db.models.sql import Query

from soc.core.errors import NotFound
from soc.core.ids import REFERENCE, as_uuid, uuid7

M = TypeVar("M", bound=models.Model, covariant=True)


class Workspace(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=100)

    def __str__(self) -> str:
        return self.name


class Tenant(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    workspace = models.ForeignKey(Workspace, on_delete=models.PROTECT, related_name="tenants")
    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=100)
    is_demo = models.BooleanField(default=False, editable=False)
    created_at = models.DateTimeField(db_default=Now(), editable=False)

    def __str__(self) -> str:
        return self.name


class TenantRequired(RuntimeError):
    """A programming error: a query on tenant-owned rows did not say whose."""


class GuardedQuery(Query):
    scoped = False

    def check(self) -> None:
        if not self.scoped and self.model:
            raise TenantRequired(f"Query {self.model.__name__} with for_tenant() or across_tenants().")

    def get_compiler(self, *args: Any, **kwargs: Any) -> Any:
        self.check()
        return super().get_compiler(*args, **kwargs)

    def get_aggregation(self, *args: Any, **kwargs: Any) -> Any:
        self.check()
        return super().get_aggregation(*args, **kwargs)


class TenantQuerySet(models.QuerySet[M]):
    """Raises when it is run, unless it has named a tenant or said that it crosses tenants."""

    query: GuardedQuery

    def __init__(self, model: Any = None, query: Any = None, using: Any = None, hints: Any = None) -> None:
        super().__init__(model, query or GuardedQuery(model), using, hints)

    def for_tenant(self, tenant: Tenant | UUID) -> Self:
        return self.filter(tenant=tenant)

    def across_tenants(self) -> Self:
        crossing = self.all()
        crossing.query.scoped = True
        return crossing

    def filter(self, *args: Any, **kwargs: Any) -> Self:
        filtered = super().filter(*args, **kwargs)
        if kwargs.get("tenant") or kwargs.get("tenant_id"):
            filtered.query.scoped = True
        return filtered

    def get(self, *args: Any, **kwargs: Any) -> M:
        return super(TenantQuerySet, self.filter(*args, **kwargs) if args or kwargs else self).get()

    def find(self, key: object) -> M:
        """The row with this UUID or reference. A foreign, unknown or malformed key gets the same NotFound."""
        found = None
        if identifier := as_uuid(key):
            found = self.filter(pk=identifier).first()
        elif hasattr(self.model, "reference") and REFERENCE.fullmatch(str(key)):
            found = self.filter(reference=str(key).upper()).first()
        if found is None:
            raise NotFound(str(self.model._meta.verbose_name))
        return found

    def update(self, **kwargs: Any) -> int:
        self.query.check()
        return super().update(**kwargs)

    def delete(self) -> tuple[int, dict[str, int]]:
        self.query.check()
        return super().delete()

    def _add_hints(self, **hints: Any) -> None:
        # Related managers pass their owner here: the rows of one tenant-owned row are scoped by it.
        super()._add_hints(**hints)  # type: ignore[misc]
        if isinstance(hints.get("instance"), TenantModel | Tenant):
            self.query.scoped = True


class TenantManager(models.Manager[M]):
    def get_queryset(self) -> TenantQuerySet[M]:
        return TenantQuerySet(self.model, using=self._db)

    def for_tenant(self, tenant: Tenant | UUID) -> TenantQuerySet[M]:
        return self.get_queryset().for_tenant(tenant)

    def across_tenants(self) -> TenantQuerySet[M]:
        return self.get_queryset().across_tenants()


class TenantModel(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid7, editable=False)
    # No index of its own: every useful index starts with the tenant.
    tenant = models.ForeignKey(Tenant, on_delete=models.PROTECT, related_name="+", db_index=False)

    objects: ClassVar[TenantManager[Self]] = TenantManager()

    class Meta:
        abstract = True
