"""The state of a running service."""

from typing import Literal

from schemas.base import Reply


class WorkerState(Reply):
    backend: Literal["local", "dask"]
    alive: int
    pids: list[int]
    """Empty under Dask, whose workers are on other machines."""
    spare_pid: int | None = None
    """The extra local worker that takes quotes while a batch fills the others."""
    restarts: int


class CacheState(Reply):
    entries: int
    bytes: int
    shared: Literal["off", "ok", "down", "corrupt"]
    """`down` covers slow too. `corrupt`: an entry read in the last minute failed its checksum."""


class Health(Reply):
    status: Literal["ok", "starting", "degraded"]
    """`degraded`: the shared cache is not `ok`, or the workers have gone."""
    version: str
    engine_version: str
    """Part of every cache key."""
    workers: WorkerState | None = None
    """Where API keys are set, only for a caller who sends one."""
    cache: CacheState


class Readiness(Reply):
    status: Literal["ready"] = "ready"
