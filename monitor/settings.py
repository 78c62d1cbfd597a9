"""The base of everything that a user can configure."""

from typing import Any

from pydantic import BaseModel, ConfigDict, create_model


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True, use_attribute_docstrings=True
    )


def model_from_table(name: str, base: type[BaseModel], module: str, fields: dict[str, Any]) -> Any:
    """A settings model with the given fields. It takes no docstrings: pydantic's search would slow each start."""
    no_search = {"use_attribute_docstrings": False}
    model = create_model(name, __base__=base, __module__=module, __cls_kwargs__=no_search, **fields)
    model.model_config = base.model_config  # for its subclasses
    return model
