"""Mistakes in mappings, included files, and `replan map`."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
from typer.testing import CliRunner

from replan.cli import app
from replan.configs import EXAMPLES
from replan.daemon.loading.files import config_from, load_config
from replan.solvers.model.errors import InputError
from tests.mappings.plants import EVERY_EXAMPLE, plant, tried
from tests.support.site import TOOTHPASTE


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('topic = "a/b+"', "packml.topic: expected topic levels, in which + and # stand alone"),
        ('topic = "a/#/{machine}/#"', "packml.topic: # can stand only once"),
        ('topic = "a/{machine"', "packml.topic: a level can hold one {name}"),
        ('topic = "$share/g/{machine}"', "packml.topic: topics that begin with $"),
        ('topic = "spBv1.0/g/DDATA/n/{machine}"', "packml.topic: for Sparkplug, write"),
        ('topic = "#/{machine}"', "packml.topic: needs the filter #, which would bring replan's own"),
        ('topic = "replan/v1/toothpaste/out/machine/{machine}"', "packml.topic: needs the filter"),
        ('topic = "a/{line}"', "packml.fields.id.from: no pattern of this mapping has {machine}"),
        ('sparkplug = "g/n"', "packml: give either topic or sparkplug"),
        ('evnt = "tank"', "packml.evnt: unknown key"),
        ('kind = "filing"', "packml.kind: expected one of filling"),
        ('event = "oven"', "packml.event: expected one of order, mix, tank, machine, mixer, command"),
        ('each = "a..b"', "packml.each: expected a path"),
        ("fields.id = false", "packml.fields.id: missing"),
        (
            "fields = { state = false, reason = false, count = false, reject_count = false }",
            "packml.fields: says nothing of the machine",
        ),
        ('fields.order = { from = "no", join = "-" }', "packml.fields.order: join goes with a list of two"),
        ('fields.id.value = "Z"', "packml.fields.id.value: unknown machine Z; the machines are A, B"),
        ('fields.id.map = { f1 = "Z" }', "packml.fields.id.map: f1: unknown machine Z"),
        ('fields.stat = "s"', "packml.fields.stat: unknown field; expected one of"),
        ('fields.state.map = { 1 = "broken" }', "packml.fields.state.map: 1: Input should be 'running'"),
        ('fields.state.map = { on = "idle", ON = "down" }', "packml.fields.state.map[0]: ON is listed twice"),
        ('fields.state.map = "packlm"', "packml.fields.state.map: there is no [value_maps.packlm]"),
        (
            '[value_maps.packml_numbers]\n5 = "Exec"',
            "packml.fields.state.map: value_maps.packml_numbers.5: no",
        ),
        ("fields.state.factor = 2", "packml.fields.state.factor: state is not a quantity"),
        ("fields.order = { factor = 2 }", "packml.fields.order: give either from or value"),
        ('fields.order = { from = "o", fields.id = "i" }', "packml.fields.order.fields: order is not a list"),
    ],
)
def test_a_mistake_is_reported_with_its_key(line, said):
    with pytest.raises(InputError, match=re.escape(f"plant.toml: mappings.{said}")):
        plant(f'[mappings]\ninclude = "packml"\n[mappings.packml]\n{line}')


def test_filters_that_would_swallow_our_topics_only_once_merged_are_refused():
    one = '[mappings.{}]\ntopic = "{}"\nevent = "command"\nfields.command = "$"\n'
    with pytest.raises(
        InputError, match=r"(?s)mappings\.a\.topic: needs the filter \+/\+/\+/\+.*mappings\.b"
    ):
        plant(one.format("a", "x/+/+/+") + one.format("b", "+/y/+/+"))


def test_a_counter_is_not_read_from_an_examples_topics_once_the_state_has_left_them():
    start = '[mappings]\ninclude = "sparkplug"\nsparkplug_order = false\n'
    assert len(plant(start + 'sparkplug_state.metric = "State"').mappings) == 4
    moved = start + 'sparkplug_state.sparkplug = "G/N/{machine}"\n'
    assert list(plant(moved).mappings) == ["sparkplug_state"]
    both = plant(moved + 'sparkplug_count.sparkplug = "G/N/{machine}"')
    assert list(both.mappings) == ["sparkplug_state", "sparkplug_count"]


def test_own_files_are_included_from_the_plant_files_folder(tmp_path):
    path, own = tmp_path / "plant.toml", tmp_path / "site.toml"
    path.write_text(
        f'mappings.include = ["node-red", "site.toml"]\nmappings.node_red_tank = false\n{TOOTHPASTE}'
    )
    with pytest.raises(InputError, match=r"mappings\.include: .*site\.toml: cannot be read"):
        load_config(path)
    own.write_text('[mappings.node_red_state]\ntopic = "red/{machine}"', "utf-16")
    topics = [mapping.topic for mapping in load_config(path).mappings.values()]
    assert topics == ["red/{machine}", "nodered/{machine}/order"]
    own.write_text("[mqtt]\ntls = true")
    with pytest.raises(InputError, match=r"site\.toml: mqtt: only"):
        load_config(path)
    with pytest.raises(
        InputError, match=r"mappings\.include: expected a \.toml file, or one of kepware, node-red"
    ):
        plant('[mappings]\ninclude = "nodered"')


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/plant.toml")), ids=lambda path: path.parent.name)
def test_the_examples_fit_each_kind_of_plant_and_survive_being_written_out(path):
    config = config_from(tomllib.loads(path.read_text("utf-8")) | tomllib.loads(EVERY_EXAMPLE), "plant.toml")
    assert ("kepware_tank" in config.mappings) == (config.kind == "filling")
    machine = config.plant.machines[0].id
    assert tried(config, f"nodered/{machine}/state", b"fault")[0] == [
        ("machine", {"id": machine, "state": "down"})
    ]
    written = tomli_w.dumps(config.model_dump(mode="json", exclude_none=True))
    assert config_from(tomllib.loads(written), "replay.toml").mappings == config.mappings


def test_each_mapping_in_the_manual_is_sound():
    tables = re.findall(
        r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/mappings.md").read_text(), re.DOTALL
    )
    assert list(plant("".join(tables)).mappings) == ["packml", "counters", "erp", "state"]


def test_the_command_shows_events_reasons_and_filters(tmp_path):
    (tmp_path / "plant.toml").write_text(f"{TOOTHPASTE}\n{EVERY_EXAMPLE}")

    def run(*arguments, **more):
        result = CliRunner().invoke(
            app, ["map", "--config", str(tmp_path / "plant.toml"), *arguments], **more
        )
        return result.exit_code, result.stdout

    assert run("nodered/A/state", "fault") == (
        0,
        'mappings.node_red_state: in/machine {"id": "A", "state": "down"}\n',
    )
    code, said = run("nodered/A/state", "\x1b[2J")
    assert (code, said) == (1, "mappings.node_red_state: rejected: state: '\\x1b[2J' is not in its map\n")
    code, said = run("nodered/\x1b/state", "--file", "-", "--json", input="fault")
    assert code == 1 and json.loads(said)["findings"][0]["reason"].startswith("unknown machine \\x1b;")
    assert "replan/v1/toothpaste/in/#, packml/+/status, umh/v1/#, iotgateway," in run()[1]
