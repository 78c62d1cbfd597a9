"""The base of everything that a user can configure."""

from typing import Any

from pydantic import BaseModel, ConfigDict, create_model


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True, use_attribute_docstrings=True
    )


def model_from_table(name: str, base: type[BaseModel], module: str, fields: dict[str, Any]) -> Any:
    """It has no source to take docstrings from, and pydantic's search for one would add a second to each start."""
    no_search = {"use_attribute_docstrings": False}
    model = create_model(name, __base__=base, __module__=module, __cls_kwargs__=no_search, **fields)
    model.model_config = base.model_config  # for its subclasses
    return model
