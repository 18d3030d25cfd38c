"""Many requests at once."""

from schemas.answers import PriceAnswer, Problem
from schemas.base import Reply, Schema
from schemas.requests import AnyRequest


class BatchRequest(Schema):
    requests: list[AnyRequest]


class BatchResult(PriceAnswer):
    index: int
    """The request's place in the batch, from 0."""


class BatchFailure(Reply):
    index: int
    id: str | int | None
    error: Problem


class BatchAnswer(Reply):
    results: list[BatchResult | BatchFailure]
