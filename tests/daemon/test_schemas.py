"""The schemas against real messages and files, and against what the daemon itself accepts."""

import json
import tomllib
from functools import cache

import pytest
from jsonschema import Draft7Validator
from pydantic_core import to_json
from typer.testing import CliRunner

from replan.cli import app
from replan.configs import EXAMPLES, MAPPINGS
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.core.outputs import Status
from replan.daemon.loading.files import config_from
from replan.daemon.web.schemas.asyncapi import asyncapi_document
from replan.daemon.web.schemas.json_schemas import schema_makers
from replan.solvers.registry import SHIPPED
from tests.daemon.story import PLANT, busy_floor, config
from tests.filling.cases import at
from tests.support.site import TOOTHPASTE


@cache
def validator(name, kind="filling"):
    return Draft7Validator(schema_makers(kind)[name](), format_checker=Draft7Validator.FORMAT_CHECKER)


def from_toml(text):
    return json.loads(to_json(tomllib.loads(text)))


def references(node):
    if isinstance(node, dict) and "$ref" in node:
        yield node["$ref"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from references(child)


@pytest.mark.parametrize("kind", SHIPPED)
def test_the_command_writes_sound_documents_for_each_kind(kind, tmp_path):
    assert CliRunner().invoke(app, ["schema", "--kind", kind, "--out", str(tmp_path)]).exit_code == 0
    documents = {path.name.split(".")[0]: json.loads(path.read_text()) for path in tmp_path.iterdir()}
    assert {"asyncapi", "case", "plan", "plant", "in-order", "in-machine", "out-plan"} < documents.keys()
    for name, document in documents.items():
        if name != "asyncapi":
            Draft7Validator.check_schema(document)
        for reference in references(document):
            node = document
            for step in reference.split("/")[1:]:
                assert step in node, reference
                node = node[step]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/plant.toml")), ids=lambda path: path.parent.name)
def test_each_examples_files_are_valid(path):
    plant = from_toml(path.read_text("utf-8"))
    validator("plant", plant["kind"]).validate(plant)
    validator("case", plant["kind"]).validate(
        json.loads(path.with_name("case.json").read_bytes()) | {"plant": plant["plant"]}
    )
    for event in path.parent.glob("events/*.json"):
        validator(f"in/{event.stem.split('-')[0]}", plant["kind"]).validate(json.loads(event.read_bytes()))


def test_all_that_a_core_sends_is_described_by_its_schema_and_its_channel():
    story = busy_floor()
    story.runs("A", "O1", tank="T1", filled_kg=0)
    story.send("machine", {"id": "B/#", "state": "down"})
    story.send("order", {"id": "huge", "formula": "none", "size_g": 100, "kg": 1, "due": "2030-01-01"})
    story.send("order", b"{")
    story.wait_until(481)
    sent = [(message.topic, json.loads(message.payload), message.retain) for message in story.heard]
    sent.append(("replan/v1/p/out/status", Status(state="online").model_dump(exclude_none=True), True))
    document, names = asyncapi_document("filling", story.config), set()
    for topic, payload, retained in sent:
        name, _, machine = topic.removeprefix("replan/v1/p/out/").partition("/")
        names.add(name)
        validator(f"out/{name}").validate(payload)
        key, first = f"out_{name}", "state" if name == "status" else "format_version"
        assert not validator(f"out/{name}").is_valid({k: v for k, v in payload.items() if k != first})
        assert document["channels"][key]["address"].format(machine=machine) == topic
        assert document["operations"][key]["bindings"]["mqtt"].get("retain", False) == retained
        Draft7Validator(document | {"$ref": f"#/components/messages/{key}/payload"}).validate(payload)
    outputs = {n for n in schema_makers("filling") if n.startswith("out/")}
    assert {f"out/{name}" for name in names} == outputs - {"out/mixer"}  # This plant has no mixers.
    validator("plan").validate(story.published("plan")[-1])
    validator("case").validate(story.case.model_dump(mode="json"))


SPELLINGS = {
    ("order", "id"): (["A-1", 7, 7.0], [None, "", 1.5, True, "x" * 101]),
    ("order", "kg"): ([5, "5", " 1.5e3 ", "", None], [0, -1, "-1", "NaN", "1,5", True, 2e9, [1]]),
    ("order", "rush"): ([True, 0, "TRUE", "no", ""], [2, "perhaps"]),
    ("order", "status"): (["done", " Cancelled ", None], ["", "over", 1]),
    ("order", "due"): (
        [
            "2030-01-31",
            "20300131",
            "2030-01-31 08:00",
            "2030-01-31T08:00:00Z",
            1772413200,
            "1772413200000",
            "",
        ],
        ["31/01/2030", "soon", -5, True],
    ),
    ("order", "their_own"): ([{"any": "thing"}], []),
    ("machine", "order"): (["1", 1, "", " ", None], [[]]),
    ("machine", "size_g"): ([80, 0, "0", ""], [-1, False]),
    ("machine", "seq"): ([0, "12"], [-1, 1.5]),
    ("machine", "changeover_left_min"): ([0, 10_000], [10_001]),
    ("mix", "tanks"): ([[{"id": 1, "kg": "5", "more": 0}], None], [[{"id": "T"}], {}]),
    ("command", "command"): (["REPLAN"], ["stop", None]),
}


@pytest.mark.parametrize(("name", "key"), SPELLINGS)
def test_the_schema_and_the_daemon_agree_on_each_spelling(name, key):
    now, (good, bad) = at(0), SPELLINGS[name, key]
    core = Core(config(), now)
    for value, accepted in [*((each, True) for each in good), *((each, False) for each in bad)]:
        for sent in ({"id": "A", key: value}, [{"id": "A", key: value}]):
            taken = not core.accept(Incoming(f"replan/v1/p/in/{name}", to_json(sent), now)).problems
            assert validator(f"in/{name}").is_valid(sent) == taken == accepted, sent


def test_a_plant_file_may_use_each_short_form_and_no_unknown_key():
    keys = {
        "kind": "filling",
        "plant": PLANT | {"calendar": {"shifts": [{"name": 1, "start": "6:00", "end": "24:00"}]}},
        "policy": "calm",
        "policies": {"calm": {"base": "shift", "frozen_min": 90}},
        "mqtt": {"protocol": 5},
        "tables": {"columns": {"orders": {"kg": "Weight"}}},
        "mappings": {"include": ["packml", "uns"], "uns_tank": False, "packml": {"fields": {"at": False}}},
    }
    keys = json.loads(to_json(keys))
    config_from(keys, "plant.toml")
    validator("plant").validate(keys)
    for path in MAPPINGS.glob("*.toml"):
        validator("plant").validate(from_toml(TOOTHPASTE + path.read_text()))
    slow = PLANT["machines"][0] | {"changeover_min": {"size": 10_001, "formula": 1, "both": 1}}
    for wrong in ({"mqtt": {"brokr": "a:1"}}, {"kind": "paint"}, {"plant": PLANT | {"machines": [slow]}}):
        assert not validator("plant").is_valid(keys | wrong)
