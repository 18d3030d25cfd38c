"""Settings, read from environment variables that start with PRICER_."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.cache.address import secrets_in, usable_url
from app.cpus import usable_cpus
from engines.job import DEFAULT_LIMIT, Cost
from schemas.base import ANY_CASE

MEBIBYTE = 2**20


def _split(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _path_prefix(value: str) -> str:
    if not re.fullmatch(r"/?([\w~-][\w.~-]*(/|$))*", value, re.ASCII):
        raise ValueError("Input should be a path such as /pricer, of letters, digits and ._~-")
    return f"/{value.strip('/')}".rstrip("/")


def _dask_address(value: str) -> str:
    if not re.fullmatch(r"(\w+://)?([\w.-]+|\[[\w:.%]+\])(:\d{1,5})?(/[^@\s]*)?", value.strip()):
        raise ValueError("Input should be like tcp://host:8786; Dask takes no user or password")
    return value.strip()


_CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    """Each is described in docs/operations.md."""

    model_config = SettingsConfigDict(
        env_prefix="PRICER_",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    workers: PositiveInt = Field(default_factory=usable_cpus)
    dask_scheduler: Annotated[str, AfterValidator(_dask_address)] | None = Field(
        default=None, repr=False
    )
    api_keys: _CommaSeparated = Field(default=(), repr=False)
    cors_origins: _CommaSeparated = ()
    root_path: Annotated[str, AfterValidator(_path_prefix)] = ""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], ANY_CASE] = "info"

    cache_bytes: NonNegativeInt = 128 * MEBIBYTE
    redis_url: Annotated[str, AfterValidator(usable_url)] | None = Field(default=None, repr=False)
    redis_ttl_seconds: PositiveInt = 86_400
    redis_timeout_seconds: PositiveFloat = 0.25

    keep_alive_seconds: PositiveInt = 620
    stall_seconds: PositiveFloat = 60.0
    deadline_seconds: PositiveFloat = 60.0
    max_queue: NonNegativeInt = 1000
    max_batches: PositiveInt = 64
    max_batch_items: PositiveInt = 100_000
    max_positions: PositiveInt = 250_000
    max_body_bytes: PositiveInt = 8 * MEBIBYTE
    max_batch_bytes: PositiveInt = 256 * MEBIBYTE
    max_work: PositiveFloat = DEFAULT_LIMIT.work
    max_memory_bytes: PositiveFloat = DEFAULT_LIMIT.memory

    @property
    def limit(self) -> Cost:
        """The most that one valuation may cost."""
        return Cost(self.max_work, self.max_memory_bytes)

    @property
    def secrets(self) -> list[str]:
        """What no log line may hold."""
        found = [*self.api_keys, *(secrets_in(self.redis_url) if self.redis_url else ())]
        if self.dask_scheduler:
            found += [self.dask_scheduler, self.dask_scheduler.rpartition("://")[2]]
        return found


def read_settings() -> Settings:
    """The settings, or an exit that names each variable at fault."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"PRICER_{str(f['loc'][0]).upper()}: {f['msg']}" for f in error.errors())
        raise SystemExit("\n".join(faults).replace("Value error, ", "")) from None
