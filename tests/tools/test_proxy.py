"""The service under a path prefix of a real nginx, whether that removes the prefix or not."""

import json
import subprocess
from contextlib import suppress

import httpx
import pytest
from playwright.sync_api import expect

from app.client import Client
from tests.programs import program
from tests.servers import free_port, wait_for
from tests.tools.command import example

# `server` is told nothing of /unknown, and `keyed_server` has the root path /desk/pricer.
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off; proxy_buffering off; proxy_http_version 1.1;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
  scgi_temp_path .;
  server {{ listen 127.0.0.1:{unknown}; location /unknown/ {{ proxy_pass {plain}/; }} }}
  server {{ listen 127.0.0.1:{removed}; location /desk/pricer/ {{ proxy_pass {keyed}/; }} }}
  server {{ listen 127.0.0.1:{kept}; location /desk/pricer {{ proxy_pass {keyed}; }} }}
}}
"""
PREFIXES = {"unknown": "/unknown", "removed": "/desk/pricer", "kept": "/desk/pricer"}


def get(url):
    return httpx.get(url, trust_env=False, follow_redirects=True, timeout=60)


def is_up(url):
    with suppress(httpx.TransportError):
        return get(f"{url}/ready").is_success


@pytest.fixture(scope="module")
def urls(server, keyed_server, tmp_path_factory):
    folder, ports = tmp_path_factory.mktemp("nginx"), {name: free_port() for name in PREFIXES}
    text = CONFIGURATION.format(plain=server.url, keyed=keyed_server.url, **ports)
    (folder / "nginx.conf").write_text(text)
    found = {name: f"http://127.0.0.1:{ports[name]}{prefix}" for name, prefix in PREFIXES.items()}
    command = [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as nginx:
        try:
            wait_for(lambda: all(map(is_up, found.values())))
            yield found
        finally:
            nginx.terminate()


@pytest.fixture(params=PREFIXES)
def url(request, urls):
    return urls[request.param]


@pytest.fixture
def price(client):
    return client.post("/v1/price/spread", json=example("spread")).json()["price"]


def test_the_client_prices_and_redirects_keep_the_prefix(url, price):
    with Client(url, api_key="sesame") as pricer:
        assert pricer.price(example("spread")).price == price
    assert get(f"{url}/docs/?a=1").url == f"{url}/docs?a=1"


@pytest.mark.parametrize("way", ["removed", "kept"])
def test_the_root_path_is_documented_and_is_no_way_round_the_key(urls, way):
    assert get(f"{urls[way]}/openapi.json").json()["servers"] == [{"url": "/desk/pricer"}]
    assert get(f"{urls[way]}/v1/methods").status_code == 401


def test_the_workbench_prices(url, page, price):
    page.goto(url)
    if "/desk" in url:
        page.get_by_label("API key").fill("sesame")
        page.get_by_label("API key").press("Enter")
    expect(page.locator("#price")).to_have_text(f"{price:.4f}")
    expect(page.locator("#curl")).to_contain_text(f"{url}/v1/price/spread")


def test_the_docs_page_calls_the_service(url, page):
    page.goto(f"{url}/docs")
    page.get_by_text("Are the workers warm?").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/ready") as called:
        page.get_by_role("button", name="Execute").click()
    assert called.value.url == f"{url}/ready"
    assert json.loads(called.value.body()) == {"status": "ready"}
