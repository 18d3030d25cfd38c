"""GET /docs and /openapi.json. The page's links are relative, so it works under any prefix."""

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import JSONResponse

from app.web.routing import service_of

STATIC_FOLDER = "static-offline-docs"

router = APIRouter(include_in_schema=False)


@router.get("/docs")
async def docs_page(http: Request) -> Response:
    return get_swagger_ui_html(
        openapi_url="openapi.json?relative=true",
        title=f"{http.app.title} - Swagger UI",
        swagger_js_url=f"{STATIC_FOLDER}/swagger-ui-bundle.js",
        swagger_css_url=f"{STATIC_FOLDER}/swagger-ui.css",
        swagger_favicon_url=f"{STATIC_FOLDER}/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/openapi.json")
def openapi_document(http: Request, relative: bool = False) -> Response:
    """Runs in a thread: FastAPI's own route would hold up every quote while it builds this."""
    server = "." if relative else service_of(http).settings.root_path
    return JSONResponse(http.app.openapi() | ({"servers": [{"url": server}]} if server else {}))
