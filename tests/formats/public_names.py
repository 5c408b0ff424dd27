"""`python -m tests.formats.public_names > tests/formats/names/VERSION.txt`: what programs may rely on.

Run it at each release. Never record over an old file.
"""

import inspect
from collections import defaultdict
from datetime import UTC, datetime
from unittest.mock import Mock

import typer.main

import replan
from replan.cli import app
from replan.configs import EXAMPLES, SCENARIOS
from replan.daemon.core.core import Core
from replan.daemon.loading.files import load_config
from replan.daemon.web.app import create_app
from replan.daemon.web.schemas.json_schemas import schema_makers
from replan.simulator.studies.loading import load_scenario


def fields_of(schema, root=None, path="", followed=()):
    """The path of every field in a JSON schema, and each word that it may hold, as `field=word`."""
    root = root or schema
    if not isinstance(schema, dict):
        return
    if (reference := schema.get("$ref")) and reference not in followed:
        target = root
        for part in reference.split("/")[1:]:
            target = target[part]
        yield from fields_of(target, root, path, (*followed, reference))
    for name, field in schema.get("properties", {}).items():
        yield f"{path}.{name}".lstrip(".")
        yield from fields_of(field, root, f"{path}.{name}", followed)
    words = [*schema.get("enum", ()), schema.get("const")]
    yield from (f"{path}={word}".lstrip(".") for word in words if isinstance(word, str) and " " not in word)
    inner = [each for key in ("anyOf", "oneOf", "allOf", "prefixItems") for each in schema.get(key, ())]
    for each in (*inner, schema.get("items"), schema.get("additionalProperties")):
        yield from fields_of(each, root, path, followed)


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        yield f"command replan {name}".strip(), flags


def _python():
    for name in replan.__all__:
        thing = getattr(replan, name)
        if inspect.isfunction(thing):
            yield f"python {name}", inspect.signature(thing).parameters
        else:
            yield f"python {name}", getattr(thing, "model_fields", ())
    for model in (replan.Outcome, replan.Comparison):
        yield f"result {model.__name__}", fields_of(model.model_json_schema(mode="serialization"))


def _routes(config):
    document = create_app(Mock(config=config, core=Core(config, datetime.now(UTC)))).openapi()
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            place = f"route {method.upper()} {route}"
            yield place, [f"?{parameter['name']}" for parameter in operation.get("parameters", ())]
            for part in (operation.get("requestBody", {}), operation["responses"].get("200", {})):
                for content in part.get("content", {}).values():
                    yield place, fields_of(content.get("schema"), document)


def public_names():
    """By place, such as a command, a route or a topic of one kind, the names that it has."""
    configs = [load_config(path) for path in sorted(EXAMPLES.glob("*/plant.toml"))]
    scenarios = {each.config.kind: each for each in map(load_scenario, sorted(SCENARIOS.glob("*.toml")))}
    found = [*_commands(), *_python(), *(route for config in configs for route in _routes(config))]
    found.append(("shipped scenarios", [path.stem for path in SCENARIOS.glob("*.toml")]))
    for kind, scenario in scenarios.items():
        found += [(f"{kind} {name}", fields_of(make())) for name, make in schema_makers(kind).items()]
        keys = fields_of(type(scenario).model_json_schema())
        found.append((f"{kind} scenario", [key for key in keys if not key.startswith("config.")]))
    names = defaultdict(set)
    for place, each in found:
        names[place].update(each)
    return names


def as_text(names):
    return "".join(
        f"{place}: {' '.join(sorted(each))}".strip() + "\n" for place, each in sorted(names.items())
    )


def lost_from(text, names):
    """What `text`, from `as_text`, lists and `names` no longer has."""
    lost = []
    for line in text.splitlines():
        place, _, listed = line.partition(":")
        lost += [f"{place}: {name}" for name in listed.split() if name not in names.get(place, ())]
        lost += [] if place in names else [place]
    return lost


if __name__ == "__main__":
    print(as_text(public_names()), end="")
