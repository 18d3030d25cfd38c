"""GET /: the workbench, and the files that it loads."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, JSONResponse

from app.problems import ProblemError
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
async def workbench() -> Response:
    return await workbench_file("index.html")


@router.get("/workbench/examples.json")
async def workbench_examples() -> Response:
    return JSONResponse(EXAMPLES)


@router.get("/workbench/{name}")
async def workbench_file(name: str) -> Response:
    if (file := _FILES.get(name)) is None:
        raise ProblemError(404, "not_found", "the workbench has no such file")
    # The workbench's own files must change together after an upgrade.
    freshness = "max-age=86400" if file == _PLOTLY else "no-cache"
    headers = {"content-security-policy": _POLICY, "cache-control": freshness}
    return FileResponse(file, media_type=_MEDIA_TYPES.get(file.suffix), headers=headers)
