"""The daemon's own topics as an AsyncAPI 3 document."""

from importlib.metadata import version
from typing import Any

from replan.daemon.config.plant_file import Config, Mqtt
from replan.daemon.config.topics import level
from replan.daemon.core.outputs import declared_ids, work_lists_of
from replan.daemon.web.schemas.json_schemas import DEFINITIONS, Schema, schema_makers

_SUMMARIES = {
    "out/plan": "The whole plan, with a revision that only rises.",
    "out/machine": "One machine's next jobs. An empty payload clears those of a machine that was removed.",
    "out/shift": "At each shift change: the coming shift's plan, and the last one's against what happened.",
    "out/alert": "An alert, when it arises and when it is over.",
    "out/rejected": "A message that could not be used, and why.",
    "out/status": "Whether the daemon is online. Its will says offline.",
}
_RETAINED = ("out/plan", "out/machine", "out/status")
_ENCODED = "With /, +, # and % percent-encoded."


def _moved(node: Any, prefix: str) -> Any:
    """With its references pointing into the document's components."""
    if isinstance(node, list):
        return [_moved(child, prefix) for child in node]
    if not isinstance(node, dict):
        return node
    moved = {key: _moved(child, prefix) for key, child in node.items()}
    if isinstance(node.get("$ref"), str):
        moved["$ref"] = node["$ref"].replace(DEFINITIONS, f"#/components/schemas/{prefix}.")
    return moved


def _server(mqtt: Mqtt) -> Schema:
    protocol = "secure-mqtt" if mqtt.tls or mqtt.ca_file or mqtt.cert_file else "mqtt"
    return {"host": mqtt.broker, "protocol": protocol, "protocolVersion": mqtt.protocol}


def _channel(name: str, key: str, config: Config | None, is_list: bool) -> Schema:
    address = f"{config.topic_root if config else Mqtt().prefix + '/{plant}'}/{name}"
    parameters: Schema = {} if config else {"plant": {"description": f"The plant's id. {_ENCODED}"}}
    if is_list:
        sort = name.removeprefix("out/")
        ids = declared_ids(config, sort) if config else None
        address += f"/{{{sort}}}"
        known = {"enum": list(map(level, ids))} if ids else {}
        parameters[sort] = {"description": f"The {sort}'s id. {_ENCODED}", **known}
    channel = {"address": address, "messages": {key: {"$ref": f"#/components/messages/{key}"}}}
    return channel | ({"parameters": parameters} if parameters else {})


def asyncapi_document(kind: str, config: Config | None = None) -> Schema:
    """With a plant file, it has that plant's broker and topics."""
    channels, operations, messages, schemas = {}, {}, {}, Schema()
    own = {f"out/{lists.NAME}": lists for lists in work_lists_of(kind)}
    summaries = _SUMMARIES | {name: lists.SUMMARY for name, lists in own.items()}
    for name, make in schema_makers(kind).items():
        direction, _, subject = name.partition("/")
        if not subject:
            continue
        key, payload = f"{direction}_{subject}", _moved(make(), direction)
        del payload["$schema"]
        schemas |= {f"{direction}.{part}": schema for part, schema in payload.pop("definitions").items()}
        messages[key] = {"name": name, "payload": payload}
        channels[key] = _channel(name, key, config, name in ("out/machine", *own))
        operations[key] = {
            "action": "receive" if direction == "in" else "send",
            "summary": summaries.get(name, f"One {subject} event, or an array of them."),
            "channel": {"$ref": f"#/channels/{key}"},
            "messages": [{"$ref": f"#/channels/{key}/messages/{key}"}],
            "bindings": {"mqtt": {"qos": 1} | ({"retain": True} if name in (*_RETAINED, *own) else {})},
        }
    about = (
        "Actions are the daemon's. An event changes the fields that it names, unless a newer fact is known."
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": f"replan: {kind}", "version": version("replan"), "description": about},
        "defaultContentType": "application/json",
        "servers": {"broker": _server(config.mqtt if config else Mqtt())},
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages, "schemas": schemas},
    }
