"""The OpenAPI document against the service: its examples work, and nothing strays outside it."""

import re

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from app.routes import route_modules
from tests.servers import running_server

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
OPERATIONS = [
    (route.path, method, mode)
    for module in route_modules()
    for route in module.router.routes
    if route.include_in_schema
    for method in route.methods
    for mode in (["positive", "negative"] if method == "POST" else ["positive"])
]


@pytest.fixture(scope="module")
def document():
    # Generated requests may ask for any accuracy; a low work limit keeps each one short.
    with running_server(workers=1, max_work=2e8) as server:
        yield schemathesis.openapi.from_url(server.url + "/openapi.json", timeout=120)


@pytest.mark.parametrize(("path", "method", "mode"), OPERATIONS)
def test_generated_requests_get_no_5xx_and_no_answer_outside_the_schema(
    document, path, method, mode
):
    @given(document[path][method].as_strategy(generation_mode=GenerationMode(mode)))
    @settings(
        max_examples=10,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    def check(case):
        case.call_and_validate(checks=CHECKS, timeout=90)

    check()


def test_every_route_with_a_body_has_an_example_that_works(client, document):
    paths = client.get("/openapi.json").json()["paths"]
    posts = {path: item["post"] for path, item in paths.items() if "post" in item}
    assert len(posts) >= 13
    for path, operation in posts.items():
        body = operation["requestBody"]["content"]["application/json"]
        example = body.get("example") or body["schema"]["examples"][0]
        response = client.post(path, json=example)
        assert response.status_code == 200, (path, response.text)
        assert '"error":{' not in response.text
        document[path]["POST"].validate_response(response)


def test_the_docs_page_loads_only_from_the_service(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert links
    for link in links:
        assert httpx.URL(link).is_relative_url
        assert client.get(link).is_success
