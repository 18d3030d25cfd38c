"""Every failure as an application/problem+json response."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.problems import ProblemError, invalid_request
from engines.errors import Refusal

PROBLEM_JSON = "application/problem+json"
# Nobody receives this status; it marks the request in logs and metrics.
CLIENT_LEFT = 499
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    415: {"Accept-Encoding": "gzip"},
    503: {"Retry-After": "1"},
}


def problem_response(error: ProblemError) -> Response:
    return Response(error.to_json(), error.status, _HEADERS.get(error.status), PROBLEM_JSON)


def install_error_handlers(app: FastAPI) -> None:
    for kind in (ProblemError, Refusal, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    if isinstance(error, ProblemError | Refusal):
        return problem_response(ProblemError.of(error))
    if isinstance(error, RequestValidationError):
        # FastAPI starts each path with the part of the HTTP request that it lies in.
        errors = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return problem_response(invalid_request(errors, error.body))
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        detail = f"{error.detail}: {request.method} {request.scope['path'][:200]}; see /docs"
        response = problem_response(ProblemError(error.status_code, code, detail))
        response.headers.update(error.headers or {})
        return response
    return Response(status_code=CLIENT_LEFT)
