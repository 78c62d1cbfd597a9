"""The web page, and the API's own reference. Neither makes an outside request."""

import json
import mimetypes
from dataclasses import asdict
from pathlib import Path

from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

from monitor.figures import FIGURES
from monitor.scoring.why import CAUSES
from monitor.service.alerts.records import ALERT_KINDS

WEB = Path(__file__).parents[2] / "web"
REFERENCE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>chipqa-monitor API</title>
<link rel="icon" href="static/icon.svg">
<link rel="stylesheet" href="docs/swagger/swagger-ui.css">
<div id="reference"></div>
<script src="docs/swagger/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
"""
START_REFERENCE = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#reference", validatorUrl: null});'

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page() -> FileResponse:
    return FileResponse(WEB / "index.html")


@router.get("/docs")
async def get_reference() -> HTMLResponse:
    return HTMLResponse(REFERENCE)


@router.get("/docs/start.js")
async def get_reference_script() -> Response:
    return Response(START_REFERENCE, media_type="text/javascript")


@router.get("/static/tables.js")
async def get_tables() -> Response:
    """The page's labels, so that it needs no change for a new detector or figure."""
    tables = {
        "KINDS": ALERT_KINDS,
        "FIGURES": [asdict(figure) for figure in FIGURES.values()],
        "CAUSES": {cause: wording.label for cause, wording in CAUSES.items()},
    }
    script = "".join(f"export const {name} = {json.dumps(table)};\n" for name, table in tables.items())
    return Response(script, media_type="text/javascript")


def add_pages(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # the system's table may differ, and modules must have this type
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=WEB))
    app.mount("/docs/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
