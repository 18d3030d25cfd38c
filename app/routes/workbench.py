"""GET /: the workbench, the files that it loads, and the tables that are pasted into it."""

import json
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

from app.decoding import parse_body
from app.pasted import Paste, read_paste
from app.problems import ProblemError
from app.web.routing import JsonBytes, read_body, service_of
from schemas.examples import EXAMPLES

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "workbench"
_PLOTLY = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
_FILES = {file.name: file for file in (*_FOLDER.iterdir(), _PLOTLY)}
# Named here because Windows can register a type for .js that browsers will not run.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css"}
# plotly.js writes its own styles, and draws heat maps as data images.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"


@router.get("/")
async def workbench(http: Request) -> Response:
    page = _FILES["index.html"].read_text(encoding="utf-8")
    # Its links are relative, and would miss the prefix from /pricer, which has no closing slash.
    if prefix := service_of(http).settings.root_path:
        page = page.replace("<title>", f'<base href="{prefix}/">\n    <title>', 1)
    return HTMLResponse(page, headers=_headers("no-cache"))


@router.get("/workbench/examples.json")
async def workbench_examples() -> Response:
    return JSONResponse(EXAMPLES)


@router.get("/workbench/{name}")
async def workbench_file(name: str) -> Response:
    if (file := _FILES.get(name)) is None:
        raise ProblemError(404, "not_found", "the workbench has no such file")
    # The workbench's own files must change together after an upgrade.
    freshness = "max-age=86400" if file == _PLOTLY else "no-cache"
    return FileResponse(file, media_type=_MEDIA_TYPES.get(file.suffix), headers=_headers(freshness))


# Under /v1, so that it needs the API key.
@router.post("/v1/workbench/table")
async def pasted_table(http: Request) -> Response:
    return JsonBytes(await service_of(http).readers.read(_read_table, await read_body(http)))


def _read_table(body: bytes) -> bytes:
    return json.dumps(read_paste(parse_body(body, Paste))).encode()


def _headers(freshness: str) -> dict[str, str]:
    return {"content-security-policy": _POLICY, "cache-control": freshness}
