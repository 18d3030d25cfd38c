"""Keys, CORS, limits, logs and metrics."""

import subprocess
import sys
from pathlib import Path

import pytest

from app.server import is_loopback
from app.settings import read_settings
from tests.servers import running_server, wait_for
from tests.service.books import call_option, problem, quote, slow_call

KEY = {"X-API-Key": "first"}
DESK = "https://desk.example"


@pytest.fixture(scope="module")
def guarded():
    limits = {"max_body_bytes": 1000, "max_batch_bytes": 5000, "max_batches": 1}
    limits |= {"cache_bytes": 5000, "max_memory_bytes": 1e6}
    with running_server(workers=1, api_keys="first, second", cors_origins=DESK, **limits) as server:
        yield server


@pytest.mark.parametrize("headers", [KEY, {"Authorization": "bearer second"}])
def test_any_key_opens_the_api_and_the_worker_details(guarded, headers):
    assert quote(guarded.client, call_option(), headers=headers).is_success
    assert guarded.client.get("/health", headers=headers).json()["workers"]["alive"] == 1


@pytest.mark.parametrize(
    "headers",
    [{}, {"X-API-Key": ""}, {"X-API-Key": "firs"}, {"X-API-Key": "é".encode()}],
)
def test_without_a_key_only_the_open_routes_answer(guarded, headers):
    for path in ("/v1/price/vanilla", "/v1/batch", "/v1/scenarios"):
        response = guarded.client.post(path, json={}, headers=headers)
        assert problem(response, 401)["code"] == "unauthorized"
        assert response.headers["www-authenticate"] == "Bearer"
    assert "workers" not in guarded.client.get("/health", headers=headers).json()
    for path in ("/ready", "/metrics", "/docs"):
        assert guarded.client.get(path, headers=headers).is_success


def test_cors_admits_listed_origins_only(guarded, client):
    def allowed(target, origin):
        asks = {"Access-Control-Request-Method": "POST"}
        asks |= {"Access-Control-Request-Headers": "x-api-key", "Origin": origin}
        return target.options("/v1/batch", headers=asks).headers.get("access-control-allow-origin")

    assert allowed(guarded.client, DESK) == DESK
    assert allowed(guarded.client, "https://other.example") is None
    assert allowed(client, DESK) is None
    refused = quote(guarded.client, call_option(), headers={"Origin": DESK})
    assert (refused.status_code, refused.headers["access-control-allow-origin"]) == (401, DESK)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("path", "setting"),
    [
        ("/v1/price/vanilla", "1000 bytes (PRICER_MAX_BODY_BYTES)"),
        ("/v1/scenarios", "1000 bytes (PRICER_MAX_BODY_BYTES)"),
        ("/v1/batch", "5000 bytes (PRICER_MAX_BATCH_BYTES)"),
    ],
)
def test_a_large_body_is_refused_with_its_limit(guarded, path, setting, chunked):
    pieces = [b" " * 500] * 2000
    content = iter(pieces) if chunked else b"".join(pieces)
    response = guarded.client.post(path, content=content, headers=KEY)
    assert setting in problem(response, 413)["detail"]


def test_the_memory_limit_refuses_a_large_lattice(guarded):
    request = call_option(method={"name": "crr", "steps": 100_000}, greeks=False)
    assert "bytes of memory" in problem(quote(guarded.client, request, headers=KEY), 422)["detail"]


def test_one_batch_too_many_is_told_to_come_back(guarded):
    book = {"requests": [slow_call(100_000_000)]}
    with guarded.client.stream("POST", "/v1/batch", json=book, headers=KEY):
        refused = guarded.client.post("/v1/batch", json=book, headers=KEY)
    assert "PRICER_MAX_BATCHES" in problem(refused, 503)["detail"]
    wait_for(
        lambda: guarded.client.post("/v1/batch", json={"requests": []}, headers=KEY).is_success
    )


def test_the_cache_keeps_to_its_size_by_dropping_the_oldest(guarded):
    requests = [call_option() for _ in range(10)]
    for request in requests:
        quote(guarded.client, request, headers=KEY)
    assert 0 < guarded.client.get("/health").json()["cache"]["bytes"] <= 5000
    assert quote(guarded.client, requests[-1], headers=KEY).json()["cached"]
    assert not quote(guarded.client, requests[0], headers=KEY).json()["cached"]


def test_a_callers_words_stay_plain_text_in_logs_and_headers(guarded):
    label = 'two\nlines \x1b[31m "quoted" \u2028'
    response = quote(guarded.client, call_option(id=label), headers=KEY | {"X-Request-ID": "r-1"})
    assert (response.json()["id"], response.headers["x-request-id"]) == (label, "r-1")
    [line] = wait_for(lambda: [n for n in guarded.logs() if n.get("request_id") == "r-1"])
    assert (line["id"], line["status"], line["path"]) == (label, 200, "/v1/price/vanilla")
    text = guarded.log_file.read_text()
    assert text.isascii()
    assert "\x1b" not in text
    assert "second" not in text
    odd = guarded.client.get("/ready", headers={"X-Request-ID": '<b> "x"'})
    assert odd.headers["x-request-id"].isalnum()


def test_a_key_that_strays_into_the_path_stays_out_of_the_log(guarded):
    guarded.client.get("/v1/methods&key=second", headers={"X-Request-ID": "r-2"})
    [line] = wait_for(lambda: [n for n in guarded.logs() if n.get("request_id") == "r-2"])
    assert line["path"] == "/v1/methods&key=[secret]"


def test_metrics_count_by_product_and_keep_unknown_paths_under_one_label(server):
    series = [
        'pricer_request_seconds_count{product="vanilla",route="/v1/price/vanilla"}',
        'pricer_cache_hits_total{layer="memory"}',
        "pricer_cache_misses_total",
        'pricer_requests_total{route="other",status="404"}',
    ]
    before, request = [*map(server.metric, series)], call_option()
    for _ in range(3):
        quote(server.client, request)
    server.client.get("/nowhere")
    assert [server.metric(s) - n for s, n in zip(series, before, strict=True)] == [3, 2, 1, 1]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "10.1.2.3", "pricer.example", ""])
def test_only_loopback_counts_as_private(host):
    assert not is_loopback(host)
    assert all(map(is_loopback, ["127.0.0.1", "::1", "localhost"]))


def test_a_bad_setting_is_named():
    command = [Path(sys.executable).with_name("lattice-pricer"), "serve"]
    result = subprocess.run(command, env={"PRICER_WORKERS": "0"}, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr == "PRICER_WORKERS: Input should be greater than 0\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PRICER_REDIS_URL", "redis://:hunter/2"),
        ("PRICER_REDIS_URL", "http://:hunter2@localhost"),
        ("PRICER_REDIS_URL", "redis://localhost?hunter2=1"),
        ("PRICER_REDIS_URL", "redis://[hunter2"),
        ("PRICER_DASK_SCHEDULER", "tcp://me:hunter2@localhost:8786"),
        ("PRICER_DASK_SCHEDULER", "tcp://localhost:hunter2"),
        ("PRICER_ROOT_PATH", "https://localhost/hunter2"),
    ],
)
def test_a_bad_address_is_refused_by_name_and_not_repeated(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit, match=f"^{name}: Input should be") as refusal:
        read_settings()
    assert "hunter" not in str(refusal.value)
