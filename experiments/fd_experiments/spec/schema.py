"""The JSON Schema of an experiment file, for editors."""

from typing import Any

from fd_agents.recipes import LEARNERS
from fd_env.config import ENV_IDS, NETWORK_KEYS, CellConfig, NetworkConfig
from fd_experiments.playing import POLICY_TYPES
from fd_experiments.spec.keys import Experiment, Suite


def _or(schema: dict[str, Any], *others: dict[str, Any]) -> dict[str, Any]:
    """The schema of a field, widened to the short forms that a file may use."""
    return {"description": schema.get("description", ""), "anyOf": [schema, *others]}


def json_schema() -> dict[str, Any]:
    """It describes clean files. ``fdcell check`` has the last word, and forgives more."""
    schema, cell = Experiment.model_json_schema(), CellConfig.model_json_schema()
    text, options = {"type": "string"}, cell["properties"]
    added = NetworkConfig.model_json_schema()["properties"]
    options |= {key: added[key] for key in added if key in NETWORK_KEYS}
    for key, short in {"positions": text, "modes": text, "backoffs_db": {"type": "number"}}.items():
        options[key] = _or(options[key], short)
    options["grid"] = _or(options["grid"], text, {"type": "integer"})

    top, definitions = schema["properties"], schema["$defs"]
    policy, train = definitions["PolicySpec"], definitions["Train"]["properties"]
    definitions["Cell"] = cell
    for section in (top, policy["properties"], train):
        section["env"] = {"description": section["env"]["description"], "$ref": "#/$defs/Cell"}
    for section in (top, policy["properties"]):
        section["files"] = _or(section["files"], text)
    lists = {key: {"type": "array", "items": value} for key, value in options.items()}
    top["sweep"] |= {"properties": lists, "additionalProperties": False}
    top["metrics"] = _or(top["metrics"], {"type": "array", "items": text})
    top["env_id"]["enum"] = list(ENV_IDS)
    top["parts"] = Suite.model_json_schema()["properties"]["parts"]
    policy["properties"]["type"]["examples"] = [*POLICY_TYPES, *LEARNERS]
    top["policies"]["items"] = _or(top["policies"]["items"], policy["properties"]["type"])
    wrappers = policy["properties"]["wrappers"]
    keyed = {"type": "object", "propertyNames": {"pattern": ":|^reward_only$|^pettingzoo$"}}
    wrappers["items"] = _or(wrappers["items"], text, keyed)
    policy["properties"]["wrappers"] = _or(wrappers, wrappers["items"])
    train["seeds"] = _or(train["seeds"], {"type": "integer", "minimum": 1})
    del schema["required"], policy["required"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
