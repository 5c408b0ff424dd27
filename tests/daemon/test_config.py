import re

import pytest

from replan.daemon.config.plant_file import Config
from replan.daemon.loading.files import find_policy, load_config
from replan.daemon.mqtt.connection import client_id
from replan.solvers.model.errors import InputError
from tests.daemon.story import PLANT, config
from tests.support.site import TOOTHPASTE


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kind": "paint"}, "kind: expected one of filling"),
        ({"mqtt": {"broker": "localhost"}}, "mqtt.broker: expected HOST:PORT"),
        ({"mqtt": {"broker": "mqtt://me:secret@hub:1883"}}, "mqtt: a broker is HOST:PORT, with no login"),
        ({"mqtt": {"prefix": "a/#"}}, "mqtt.prefix: expected topic levels"),
        ({"mqtt": {"brokr": "a:1"}}, "mqtt.brokr: unknown key"),
        ({"policy": "fast"}, "policy: expected one of the policies edd, thesis, baseline, shift"),
        ({"policies": {"own": {"objective": "joy"}}}, "policies.own.objective: for filling"),
        (
            {"mappings": {"include": "packml"}, "value_maps": {"packml_number": {"5": "Execute"}}},
            "value_maps.packml_number: no mapping uses it; they use packml_numbers, packml_states",
        ),
        ({"floor": {"repair_min": 0}}, "floor.repair_min: "),
    ],
)
def test_a_mistake_is_reported_with_its_key(keys, said):
    with pytest.raises(InputError, match=re.escape(f"plant.toml: {said}")) as raised:
        config(**keys)
    assert "secret" not in str(raised.value)


def test_own_policies_come_from_the_plant_file_or_a_file_of_their_own(tmp_path):
    own = config(policy="calm", policies={"calm": {"base": "shift", "frozen_min": 90}})
    assert (own.policy.name, own.policy.on_events, own.policy.frozen_min) == ("calm", False, 90)
    (tmp_path / "calmer.toml").write_text('base = "calm"\nchange_price = 5')
    found = find_policy(str(tmp_path / "calmer.toml"), own)
    assert (found.name, found.frozen_min, found.change_price) == ("calmer", 90, 5)
    assert Config.model_validate_json(own.model_dump_json()) == own


def test_paths_in_the_plant_file_are_taken_from_its_folder(tmp_path):
    (tmp_path / "plant.toml").write_text(
        f'state_dir = "kept"\n{TOOTHPASTE}\n[mqtt]\nca_file = "ca.crt"\nprotocol = 5'
    )
    loaded = load_config(tmp_path / "plant.toml")
    assert (loaded.state_dir, loaded.mqtt.ca_file) == (tmp_path / "kept", tmp_path / "ca.crt")


def test_each_plant_has_its_own_client_id_and_topic_level():
    plants = [config(plant=PLANT | {"id": name}) for name in ("p", "p/", "p+", "ไทย")]
    names = {client_id(each) for each in (*plants, config(mqtt={"prefix": "test"}))}
    assert (
        len(names) == 5 and "replan-p" in names and all(re.fullmatch(r"[\w-]+", n, re.ASCII) for n in names)
    )
    assert [each.topic_root.split("/")[2:] for each in plants] == [["p"], ["p%2F"], ["p%2B"], ["ไทย"]]
