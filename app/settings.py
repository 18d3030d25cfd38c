"""Settings, read from environment variables that start with PRICER_."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from engines.job import DEFAULT_LIMIT, Cost
from schemas.base import ANY_CASE

MEBIBYTE = 2**20


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may run on, or the container's CPU quota if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
            if quota > 0:
                return min(cores or 1, math.ceil(quota / period))
    return cores or 1


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


_CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    """Each is described in docs/operations.md."""

    model_config = SettingsConfigDict(
        env_prefix="PRICER_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    workers: PositiveInt = Field(default_factory=usable_cpus)
    dask_scheduler: str | None = None
    api_keys: _CommaSeparated = Field(default=(), repr=False)
    cors_origins: _CommaSeparated = ()
    log_level: Annotated[Literal["debug", "info", "warning", "error"], ANY_CASE] = "info"

    cache_bytes: NonNegativeInt = 128 * MEBIBYTE
    redis_url: str | None = Field(default=None, pattern=r"^(rediss?|unix)://", repr=False)
    redis_ttl_seconds: PositiveInt = 86_400
    redis_timeout_seconds: PositiveFloat = 0.25

    deadline_seconds: PositiveFloat = 60.0
    max_queue: NonNegativeInt = 1000
    max_batches: PositiveInt = 64
    max_batch_items: PositiveInt = 100_000
    max_body_bytes: PositiveInt = 8 * MEBIBYTE
    max_batch_bytes: PositiveInt = 256 * MEBIBYTE
    max_work: PositiveFloat = DEFAULT_LIMIT.work
    max_memory_bytes: PositiveFloat = DEFAULT_LIMIT.memory

    @property
    def limit(self) -> Cost:
        """The most that one valuation may cost."""
        return Cost(self.max_work, self.max_memory_bytes)


def read_settings() -> Settings:
    """The settings, or an exit that names each variable at fault."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"PRICER_{str(f['loc'][0]).upper()}: {f['msg']}" for f in error.errors())
        raise SystemExit("\n".join(faults)) from None
