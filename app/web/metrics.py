"""Prometheus metrics."""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from app.service import Service

_BUCKETS = [base * 10.0**power for power in range(-4, 2) for base in (2.5, 5, 10)]


class Metrics(Collector):
    """Requests are counted as they end; the rest is read from the service when it is scraped."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "pricer_requests", "Requests answered", ["route", "status"], registry=self.registry
        )
        self._latency = Histogram(
            "pricer_request_seconds",
            "Time to answer a request",
            ["route", "product"],
            buckets=[round(bound, 6) for bound in _BUCKETS],
            registry=self.registry,
        )
        self._series = cache(self._find_series)

    def observe(self, route: str, status: int, seconds: float) -> None:
        requests, latency = self._series(route, status)
        requests.inc()
        latency.observe(seconds)

    def _find_series(self, route: str, status: int) -> tuple[Counter, Histogram]:
        product = route.partition("/v1/price/")[2]
        return self._requests.labels(route, status), self._latency.labels(route, product)

    def collect(self) -> Iterator[Metric]:
        backend, cache = self._service.backend, self._service.cache
        depth = GaugeMetricFamily("pricer_queue_depth", "Calls waiting to run", labels=["lane"])
        for lane, waiting in self._service.dispatcher.depths().items():
            depth.add_metric([lane], waiting)
        yield depth
        hits = CounterMetricFamily("pricer_cache_hits", "Answers found", labels=["layer"])
        for layer, count in cache.hits.items():
            hits.add_metric([layer], count)
        yield hits
        yield CounterMetricFamily("pricer_cache_misses", "Answers not found", cache.misses)
        yield GaugeMetricFamily("pricer_cache_bytes", "In-process cache size", cache.size_bytes)
        errors = cache.shared.errors if cache.shared else 0
        yield CounterMetricFamily("pricer_shared_cache_errors", "Failures and bad entries", errors)
        yield GaugeMetricFamily("pricer_workers_alive", "Workers alive", backend.state().alive)
        yield CounterMetricFamily("pricer_worker_restarts", "Workers lost", backend.restarts)
