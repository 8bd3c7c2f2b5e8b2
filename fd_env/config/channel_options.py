"""The types of the options that take a channel model, its arguments and a trace."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from fd_env.config.data.held import Held, HeldArrays, HeldObject, Params, is_label
from fd_env.core import lower_case, suggest

CHANNEL_MODELS = ("paper", "inh_office")
OFFICE_DEFAULTS = {"carrier_ghz": 4.0, "shadowing_nlos_db": 8.03}
"""Where ``inh_office`` has another default than the cell."""
_REFERENCE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


def check_model_methods(model: Any) -> None:
    """Refuse an object or a class that is no channel model."""
    if not callable(getattr(model, "mean_gains", None)):
        raise ValueError(
            f"{getattr(model, '__name__', type(model).__name__)} needs a method "
            "mean_gains(links, rng) that returns linear power gains, shaped like links.distance_m"
        )


def _read_model(value: Any) -> str | HeldObject:
    """A reference is only checked for its form: reading a config never imports code."""
    if isinstance(value, HeldObject) or is_label(value):
        return value  # type: ignore[no-any-return]
    if isinstance(value, str):
        if (name := str(lower_case(value))) in CHANNEL_MODELS:
            return name
        if _REFERENCE.fullmatch(value.strip()):
            return value.strip()
        raise ValueError(
            f"unknown model {value!r}; give your own as 'module:Class', or else "
            f"{suggest(value, CHANNEL_MODELS)}"
        )
    if value is None or isinstance(value, dict | list | int | float):
        raise ValueError(
            f"must be {', '.join(CHANNEL_MODELS)}, 'module:Class' or an object, with any arguments "
            f"in channel_params; got {value!r:.80}"
        )
    check_model_methods(value)
    return HeldObject(value)


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise ValueError(f"holds {value!r:.60}, which is no plain data; give the model as an object")


def _read_params(value: Any) -> Params | None:
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"must give each argument by name, as {{k_db: 6}}; got {value!r:.80}")
    return Params(json.loads(json.dumps(dict(value), default=_as_json))) if value else None


def _read_trace(value: Any) -> str | HeldArrays | None:
    if value is None or isinstance(value, HeldArrays):
        return value
    if isinstance(value, Mapping):
        return HeldArrays(value)
    if not isinstance(value, str):
        raise ValueError("must be a .npz or .mat file, or arrays by name: {'G': ..., 'H': ...}")
    if is_label(value):
        raise ValueError(f"{value} stands for arrays that were in memory; give them again")
    return str(Path(value).resolve())


def dump_held(value: Any, info: Any) -> Any:
    """An option as it is, except that JSON holds a label in place of an object."""
    return repr(value) if isinstance(value, Held) and info.mode_is_json() else value


ModelOption = Annotated[
    str | HeldObject,
    PlainValidator(_read_model),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": "string", "examples": [*CHANNEL_MODELS, "module:Class"]}),
]
ParamsOption = Annotated[
    Params | None,
    PlainValidator(_read_params),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["object", "null"]}),
]
TraceOption = Annotated[
    str | HeldArrays | None,
    PlainValidator(_read_trace),
    PlainSerializer(dump_held),
    WithJsonSchema({"type": ["string", "null"]}),
]
