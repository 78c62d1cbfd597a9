"""Each alert's clip."""

import asyncio
from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

from monitor.service.api.parameters import Id, TheService
from monitor.service.api.responses import problems
from monitor.service.clips.collector import RECORDING

router = APIRouter(prefix="/api/v1", tags=["alerts"])
PATH = "/alerts/{id}/clip.mp4"
VIDEO: dict[str, Any] = {"content": {"video/mp4": {}, "multipart/byteranges": {}}}


@router.head(PATH, include_in_schema=False)
@router.get(PATH, response_class=FileResponse, responses={200: VIDEO, 206: VIDEO} | problems(404))
async def get_alert_clip(service: TheService, id: Id) -> FileResponse:
    """Video from 5 s before the alert's `began_at` to 5 s after it fired. Until it is ready, 404 has `Retry-After`."""
    path, reason = service.clips.files.path(id), service.clips.why_missing(id)
    try:
        stat = await asyncio.to_thread(path.stat)
    except OSError:
        headers = {"Retry-After": "2"} if reason == RECORDING else None
        raise HTTPException(404, f"there is no clip of this alert: {reason}", headers) from None
    return FileResponse(path, media_type="video/mp4", stat_result=stat)  # a file name here would override the page's
