"""Each slip gets a problem that names its cause and, where there is one, its field."""

import json
import re

import pytest

from tests.service.books import call_option, example, problem, quote

THREE_STOCKS = [{"spot": 100, "vol": 0.2}] * 3
FUTURE = {"spot": 100, "vol": 0.2, "kind": "future", "dividend_yield": 0.01}
INDEFINITE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
LOPSIDED = [[1, 0.4], [0.5, 1]]
BACKWARDS = {"times": [2, 1], "zero_rates": [0, 0]}

# The product, the field changed and its value; then the path at fault and words of the message.
FAULTS = [
    ("spread", "contract.strike", ..., "contract.strike", "required"),
    ("spread", "contract.strik", 5, "contract.strik", "Unknown field"),
    ("spread", "contract.strike", True, "contract.strike", "boolean"),
    ("spread", "contract.strike", "NaN", "contract.strike", "finite"),
    ("spread", "contract.strike", "1,5", "contract.strike", "number"),
    ("spread", "contract.strike", 1e300, "contract.strike", "less than"),
    ("spread", "contract.strike", 10**400, "contract.strike", "number"),
    ("spread", "contract.expiry", False, "contract.expiry", "boolean"),
    ("spread", "contract.expiry", -1, "contract.expiry", "past"),
    ("spread", "contract.expiry", "01/02/2030", "contract.expiry", "YYYY-MM-DD"),
    ("spread", "contract.expiry", "2030-02-30", "contract.expiry", "date"),
    ("spread", "contract.expiry", "2030-02-01", "contract.expiry", "valuation_date"),
    ("spread", "contract.exercise", "asian", "contract.exercise", "american"),
    ("spread", "contract.exercise", {"bermudan": [2]}, "contract.exercise.bermudan.0", "after"),
    ("spread", "contract.exercise", {"bermudan": [[]]}, "contract.exercise.bermudan.0", "number"),
    ("spread", "contract.weights", [1, -1, 1], "contract.weights", "2 weights"),
    ("spread", "contract.weights", [0, 0], "contract.weights", "zero"),
    ("spread", "market.assets", THREE_STOCKS, "contract.weights", "beyond two legs"),
    ("spread", "market.assets.1.vol", 25, "market.assets.1.vol", "percentage"),
    ("spread", "market.assets.1.vol", ..., "market.assets.1.vol", "required"),
    ("spread", "market.assets.1.spot", 0, "market.assets.1.spot", "greater"),
    ("spread", "market.assets.1", FUTURE, "market.assets.1.dividend_yield", "no carry"),
    ("spread", "market.rate", 5, "market.rate", "percentage"),
    ("spread", "market.rate", {"times": [1]}, "market.rate.zero_rates", "required"),
    ("spread", "market.rate", BACKWARDS, "market.rate.times.1", "increasing"),
    ("spread", "market.valuation_date", 20270101, "market.valuation_date", "YYYY-MM-DD"),
    ("spread", "market.correlation", ..., "market.correlation", "required"),
    ("spread", "market.correlation", LOPSIDED, "market.correlation.0.1", "symmetric"),
    ("spread", "market.correlation", [[1, 0], [0, 0.9]], "market.correlation.1.1", "diagonal"),
    ("spread", "market.correlation", [[1, 0]], "market.correlation", "2 x 2"),
    ("spread", "market.credit", {"spread": 0.01}, "market.credit", "convertibles"),
    ("spread", "method", {"name": "magic"}, "method.name", "'kirk'"),
    ("spread", "method", {"name": "kirk"}, "method.name", "Methods that fit: auto"),
    ("spread", "method", {"name": "auto", "steps": 9}, "method.steps", "Unknown field"),
    ("spread", "method", {"name": "beg", "steps": 2.5}, "method.steps", "integer"),
    ("spread", "model", {"name": "hung_wang"}, "model.name", "'lognormal'"),
    ("spread", "greeks", ["delta", "charm"], "greeks.1", "'gamma'"),
    ("spread", "product", "basket", "product", "agree with the path"),
    ("spread", "id", {"a": 1}, "id", "text"),
    ("basket", "market.correlation", INDEFINITE, "market.correlation", "eigenvalue is -0.8"),
    ("basket", "market.correlation", -0.6, "market.correlation", "eigenvalue is -0.2"),
    ("digital", "contract.payout", "asset", "contract.cash", "no cash"),
    ("digital", "contract.exercise", "american", "contract.exercise", "one asset"),
    ("digital", "contract.directions", ["below"], "contract.directions", "2 directions"),
    ("vanilla", "market.correlation", 0.5, "market.correlation", "one asset"),
    ("rainbow", "market.assets", THREE_STOCKS * 4, "market.assets", "2 to 10"),
    ("rainbow", "market.assets", THREE_STOCKS * 2, "contract.exercise", "at most 5"),
    ("convertible", "market.credit.spread", 0.01, "market.credit", "exactly one"),
]


@pytest.mark.parametrize(("product", "field", "value", "path", "words"), FAULTS)
def test_a_bad_field_is_named_once(client, product, field, value, path, words):
    request = example(product, **{field.replace(".", "__"): value})
    found = problem(client.post(f"/v1/price/{product}", json=request), 422)
    [error] = found["errors"]
    assert ".".join(map(str, error["loc"])) == path
    assert words in error["msg"]
    assert found["detail"].startswith(path)


def test_too_many_steps_are_refused_with_the_most_allowed(client):
    found = problem(quote(client, example("spread", method={"name": "beg", "steps": 10**6})), 422)
    assert found["code"] == "too_much_work"
    most = int(re.search(r"at most (\d+) steps", found["detail"])[1])
    problem(quote(client, example("spread", method={"name": "beg", "steps": most + 1})), 422)


@pytest.mark.parametrize("path", ["/v1/price/spread", "/v1/scenarios"])
@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b'{"contract":\n {"type" "call"}}', "line 2"),
        (b'{"strike": NaN}', "NaN"),
        (b'{"strike": -Infinity}', "Infinity"),
        (b'{"strike": 1, "strike": 2}', "duplicate key 'strike'"),
        (b'{"strike": ' + b"9" * 5000 + b"}", "digits"),
        (b"[" * 33 + b"]" * 33, "32 levels"),
        (b"[" * 100_000, "32 levels"),
        ('{"id": "café"}'.encode("cp1252"), "utf-8"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_body_gets_a_400(client, path, body, words):
    assert words in problem(client.post(path, content=body), 400)["detail"]


@pytest.mark.parametrize("path", ["/v1/price/spread", "/v1/scenarios", "/v1/batch"])
@pytest.mark.parametrize("body", [b"null", b"[]", b'"text"', b'{"\\ud800": 1}'])
def test_json_of_the_wrong_shape_gets_a_422(client, path, body):
    assert problem(client.post(path, content=body), 422)["code"] == "invalid_request"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_body_is_read_in_any_unicode_encoding_and_whatever_its_declared_type(client, encoding):
    request = call_option(100, id="Zürich")
    expected = quote(client, request).json() | {"cached": True}

    def post(path, document):
        text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
        as_curl_sends = {"Content-Type": "application/x-www-form-urlencoded"}
        return client.post(path, content=text.encode(encoding), headers=as_curl_sends).json()

    assert post("/v1/price/vanilla", request) == expected
    assert post("/v1/scenarios", {"request": request, "scenarios": []})["base"] == expected
    assert post("/v1/batch", {"requests": [request]})["results"] == [expected | {"index": 0}]


def test_a_wrong_path_or_verb_gets_a_problem(client):
    assert problem(client.post("/v1/price/swap", json={}), 404)["code"] == "not_found"
    response = client.get("/v1/price/spread")
    assert problem(response, 405)["code"] == "method_not_allowed"
    assert response.headers["allow"] == "POST"
