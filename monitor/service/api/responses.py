"""The forms that answers take: JSON, CSV, pictures and errors."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from fastapi import Response
from pydantic import BaseModel

from monitor.service.schemas.answer import Problem


class Jpeg(Response):
    media_type = "image/jpeg"


class Csv(Response):
    media_type = "text/csv"


def as_csv(name: str, heading: Iterable[str], rows: Iterable[Iterable[object]]) -> Csv:
    text = io.StringIO()
    csv.writer(text).writerows([heading, *(map(no_formula, row) for row in rows)])
    return Csv(text.getvalue(), headers={"Content-Disposition": f'attachment; filename="{name}.csv"'})


def no_formula(cell: object) -> object:
    """Escapes CSV text that a spreadsheet would run as a formula, also after a semicolon or a tab."""
    return re.sub(r"(?:^|(?<=[;\t]))(?=\s*[=+@-])|^(?=[\t\r])", "'", cell) if isinstance(cell, str) else cell


def iso(moment: float | None) -> str | None:
    return None if moment is None else datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def as_json(answer: BaseModel) -> Response:
    """Sends a long answer as JSON, without FastAPI's second check of every field."""
    return Response(answer.model_dump_json(by_alias=True), media_type="application/json")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}
    return {status: {"content": {"application/json": {"schema": schema}}} for status in statuses}
