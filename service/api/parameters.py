"""What routes have in common."""

from typing import Annotated, Any, cast

from fastapi import Depends, Path, Query, Request
from pydantic import BaseModel, ConfigDict, Field

from service.decode.limits import NAME_LENGTH
from service.runtime.facade import Service

ANONYMOUS = "anonymous"
# No control character, so that a name cannot forge a line of the log.
_ONE_LINE = r"^[^\x00-\x1f\x7f-\x9f]+$"
_WHO = "Who asks, for the audit trail. It is taken on trust."


class Given(BaseModel):
    """What a client sends. A misspelt key is an error, so that no filter is silently left out."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Shown(BaseModel):
    """What the service answers."""

    model_config = ConfigDict(use_attribute_docstrings=True, from_attributes=True)


async def _service(request: Request) -> Service:
    return cast(Service, request.app.state.service)


async def _body(request: Request) -> bytes:
    return await request.body()


def raw_body(media_type: str, schema: dict[str, Any], example: Any) -> dict[str, Any]:
    """Describe, for the reference, a body that a route takes as bytes."""
    content = {media_type: {"schema": schema, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


Running = Annotated[Service, Depends(_service)]
RawBody = Annotated[bytes, Depends(_body)]
Name = Annotated[str, Field(max_length=NAME_LENGTH, pattern=_ONE_LINE)]
PathName = Annotated[str, Path(max_length=NAME_LENGTH, pattern=_ONE_LINE)]
Who = Annotated[str, Field(max_length=NAME_LENGTH, pattern=_ONE_LINE, description=_WHO)]
WhoInQuery = Annotated[str, Query(max_length=NAME_LENGTH, pattern=_ONE_LINE, description=_WHO)]
