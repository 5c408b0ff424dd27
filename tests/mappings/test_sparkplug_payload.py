"""Our decoder against payloads that another implementation encoded."""

import random
from contextlib import suppress

import pytest

from replan.daemon.mqtt.sparkplug.payload import decode, encoded_field, rebirth_request
from replan.solvers.model.errors import InputError
from tests.mappings.edge import FIXTURES, MS, VALUES
from tests.mappings.plants import plant, tried


def test_each_type_is_read_from_a_birth_and_from_data_that_has_only_aliases():
    birth, data = decode(FIXTURES["values_birth"]), decode(FIXTURES["values_data"])
    assert (birth.timestamp_ms, birth.seq, data.seq) == (MS, 255, 0)
    assert repr([metric.value() for metric in birth.metrics()]) == repr(VALUES)
    types = {metric.alias: metric.datatype for metric in birth.metrics()}
    assert {(metric.name, metric.datatype) for metric in data.metrics()} == {(None, None)}
    assert repr([metric.value(types[metric.alias]) for metric in data.metrics()]) == repr(VALUES)


def test_times_history_arrays_tables_templates_and_qualities():
    others = [(m.value(), m.is_historical) for m in decode(FIXTURES["others"]).metrics()]
    assert others == [(MS, False), (1, True), (None, False)]
    definition, instance, table, blob, *rated = decode(FIXTURES["structures"]).metrics()
    assert (definition.members, instance.members[0].members[0].value()) == ((), 6)
    assert (table.value(), blob.value(), [metric.is_good for metric in rated]) == (
        None,
        None,
        [True, False, False],
    )


def test_our_rebirth_request_is_byte_for_byte_what_the_other_reads_and_writes():
    assert rebirth_request(MS) == FIXTURES["rebirth_request"]


def test_damaged_bytes_raise_nothing_but_an_input_error():
    dice, nested = random.Random(1), b""
    for _ in range(1500):
        raw = bytearray(dice.choice(list(FIXTURES.values())))
        raw[dice.randrange(len(raw))] = dice.randrange(256)
        with suppress(InputError):
            [metric.value() for metric in decode(bytes(raw)).metrics()]
    for _ in range(2000):
        nested = encoded_field(2, encoded_field(18, nested))
    for raw, said in (
        (nested, "nested more than 32"),
        (FIXTURES["others"][:20], "cut short"),
        (b"{}", "wire type"),
    ):
        with pytest.raises(InputError, match=said):
            decode(raw).metrics()


def test_a_sample_is_mapped_through_its_template_and_with_its_birth():
    config, birth, data = plant(), FIXTURES["structures"], FIXTURES["member_changed"]
    events, _, passed_over = tried(config, "spBv1.0/G/DBIRTH/N/A", birth)
    assert [fields["state"] for _, fields in events] == [
        "running"
    ] and "Bad/Order has bad quality" in passed_over
    assert "give that with --birth" in tried(config, "spBv1.0/G/DDATA/N/A", data)[2]
    down = {"id": "A", "state": "down", "at": "2026-03-02T08:00:01+07:00"}
    assert tried(config, "spBv1.0/G/DDATA/N/A", data, birth=birth)[0] == [("machine", down)]
    assert "unknown machine Oven" in tried(config, "spBv1.0/G/DBIRTH/N/Oven", birth)[2]
