"""A typed client for the service. Importing it loads no numba."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, Literal, Self, TypeAlias, TypeVar

import httpx
from pydantic import TypeAdapter
from pydantic_core import PydanticSerializationError, to_json

from app.client_failures import (
    PricerError,
    Retries,
    as_pricer_error,
    failure,
    problem_in,
    retry_after,
)
from app.decoding import parse_request
from app.problems import ProblemError
from schemas.answers import PriceAnswer
from schemas.batch import BatchFailure, BatchResult
from schemas.book import BookMarket, BookRequest, BookScenario, Position
from schemas.book_answers import BookAnswer, BookProgress
from schemas.chain import ChainQuote, SurfaceCalibrationAnswer
from schemas.implied import ImpliedAnswer
from schemas.market import MarketData
from schemas.requests import REQUEST_TYPES, PriceRequest
from schemas.scenarios import Scenario, ScenariosAnswer

__all__ = ["Client", "PricerError"]

_Request: TypeAlias = PriceRequest | Mapping[str, Any]
_T = TypeVar("_T")

_PRICE = TypeAdapter(PriceAnswer)
_BATCH_ITEM: TypeAdapter[BatchResult | BatchFailure] = TypeAdapter(BatchResult | BatchFailure)
_SCENARIOS = TypeAdapter(ScenariosAnswer)
_OBJECT = TypeAdapter(dict[str, Any])
_IMPLIED = TypeAdapter(ImpliedAnswer)
_SURFACE = TypeAdapter(SurfaceCalibrationAnswer)
_NDJSON = "application/x-ndjson"
_ITEMS_PER_BATCH = 10_000
_LONGEST_WAIT_SECONDS = 60.0


class Client:
    """A connection to one service. A request is a schema object, or a mapping of its JSON.

    A 503 or a dropped connection is tried again up to `retries` times; a 503 after the wait that
    `Retry-After` gives. `timeout` is the longest silence from the service, in seconds.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 120.0,
        retries: int = 5,
    ) -> None:
        headers = {b"content-type": b"application/json"}
        if api_key:
            if not api_key.strip().isprintable():
                # Refused here, because the error from sending it would quote it.
                raise failure(401, "unauthorized", "the API key holds a control character")
            headers[b"x-api-key"] = api_key.strip().encode()
        with as_pricer_error():
            self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def price(self, request: _Request) -> PriceAnswer:
        """Price one request, which must name its `product`."""
        return self._call(f"/v1/price/{_product_of(request)}", request, _PRICE)

    def batch(self, requests: Iterable[_Request]) -> Iterator[BatchResult | BatchFailure]:
        """Yield a result or a failure for each request as it finishes; `index` says for which.

        Nothing is sent before the first item is asked for. Closing the iterator stops the work.
        """
        remaining, offset = iter(requests), 0
        while part := list(islice(remaining, _ITEMS_PER_BATCH)):
            with as_pricer_error():
                yield from self._answers(dict(enumerate(part, offset)))
            offset += len(part)

    def scenarios(
        self, request: _Request, scenarios: Iterable[Scenario | Mapping[str, Any]]
    ) -> ScenariosAnswer:
        """Revalue a request under each set of shifts."""
        body = {"request": request, "scenarios": list(scenarios)}
        return self._call("/v1/scenarios", body, _SCENARIOS)

    def book(
        self,
        market: BookMarket | BookRequest | Mapping[str, Any],
        positions: Iterable[Position | Mapping[str, Any]] | None = None,
        scenarios: Iterable[BookScenario | Mapping[str, Any]] = (),
        *,
        greeks: bool | Iterable[str] | None = None,
        progress: Callable[[BookProgress], object] | None = None,
    ) -> BookAnswer:
        """Value positions in one market. Without `positions`, the first is a whole request.

        `progress` is called a few times a second while the service works.
        """
        body: dict[str, Any] = dict(market) if positions is None else {"market": market}
        if positions is not None:
            body["positions"] = list(positions)
        if shifts := list(scenarios):
            body["scenarios"] = shifts
        if greeks is not None:
            body["greeks"] = greeks if isinstance(greeks, bool) else list(greeks)
        retries = Retries(self._retries)
        while True:
            with (
                as_pricer_error(),
                retries.forgiving_a_drop(),
                self._post("/v1/book?progress=true", body, _NDJSON, retries) as response,
            ):
                return _book_in(_lines(response.iter_bytes()), progress)

    def implied(
        self,
        request: _Request,
        price: float,
        solve_for: Literal["vol", "correlation", "credit"] = "vol",
        *,
        asset: int = 0,
        pair: tuple[int, int] | None = None,
        range: tuple[float, float] | None = None,
    ) -> ImpliedAnswer:
        """Find the input at which the request is worth `price`."""
        body = {"request": request, "price": price, "solve_for": solve_for}
        search = {"asset": asset, "pair": pair, "range": range}
        return self._call("/v1/implied", body | search, _IMPLIED)

    def calibrate_surface(
        self,
        market: MarketData | Mapping[str, Any],
        quotes: Iterable[ChainQuote | Mapping[str, Any]],
        exercise: Literal["european", "american"] = "european",
    ) -> SurfaceCalibrationAnswer:
        """Fit a surface and forwards to one asset's option chain."""
        body = {"market": market, "quotes": list(quotes), "exercise": exercise}
        return self._call("/v1/calibrate/surface", body, _SURFACE)

    def _answers(self, unanswered: dict[int, _Request]) -> Iterator[BatchResult | BatchFailure]:
        """If the connection drops, only what is still unanswered is sent again."""
        total, retries = len(unanswered), Retries(self._retries)
        while unanswered:
            indices, body = dict(enumerate(unanswered)), {"requests": list(unanswered.values())}
            with (
                retries.forgiving_a_drop(),
                self._post("/v1/batch", body, _NDJSON, retries) as response,
            ):
                for line in _lines(response.iter_bytes()):
                    item = _BATCH_ITEM.validate_json(line)
                    if item.index not in indices:
                        raise failure(502, "bad_answer", f"answer {item.index} was not expected")
                    item.index = indices.pop(item.index)
                    del unanswered[item.index]
                    retries.left = self._retries
                    yield item
                if unanswered:
                    detail = f"{total - len(unanswered)} of {total} answers arrived"
                    raise failure(502, "bad_answer", detail)

    def _call(self, path: str, body: object, answer: TypeAdapter[_T]) -> _T:
        retries = Retries(self._retries)
        while True:
            with (
                as_pricer_error(),
                retries.forgiving_a_drop(),
                self._post(path, body, "application/json", retries) as response,
            ):
                return answer.validate_json(response.read())

    @contextmanager
    def _post(
        self, path: str, body: object, accept: str, retries: Retries
    ) -> Iterator[httpx.Response]:
        """A successful response, with its body still to be read."""
        content = to_json(body, exclude_none=True, fallback=_plain)
        request = self._http.build_request(
            "POST", path, content=content, headers={"accept": accept}
        )
        while True:
            with closing(self._http.send(request, stream=True)) as response:
                if response.is_success:
                    yield response
                    return
                wait = retry_after(response.headers.get("retry-after", "1"))
                if response.status_code != 503 or retries.left <= 0 or wait > _LONGEST_WAIT_SECONDS:
                    raise PricerError(problem_in(response))
            retries.wait(wait)


def _product_of(request: _Request) -> str:
    product = request.get("product") if isinstance(request, Mapping) else None
    if isinstance(product, str) and product in REQUEST_TYPES:
        return product
    try:
        return parse_request(request).product
    except ProblemError as error:
        raise PricerError(error.problem) from None


def _book_in(
    lines: Iterable[bytes], progress: Callable[[BookProgress], object] | None
) -> BookAnswer:
    positions, summary = [], None
    for line in map(_OBJECT.validate_json, lines):
        if "index" in line:
            positions.append(line)
        elif "total" in line:
            summary = line
        elif "progress" in line and progress:
            progress(BookProgress.model_validate(line["progress"]))
    if summary is None:
        raise failure(502, "bad_answer", "the answer ended before the book's totals")
    answer = BookAnswer.model_validate({"positions": positions, **summary})
    answer.positions.sort(key=lambda position: position.index)
    return answer


def _plain(value: Any) -> Any:
    """Lets a request hold any mapping, and NumPy's arrays and numbers."""
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise PydanticSerializationError(f"JSON cannot hold a {type(value).__name__}")


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Splits at line feeds only: httpx also splits at separators that an `id` may hold."""
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\n")
        yield from whole
