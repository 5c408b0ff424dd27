"""Mapped topics and Sparkplug through a real Mosquitto, to a real `replan run`."""

import time

import paho.mqtt.client as mqtt

from replan.configs import ROOT
from replan.daemon.mqtt.sparkplug.payload import REBIRTH, decode
from replan.daemon.storage.journal import JournalReader
from replan.daemon.storage.recorder import Recorder
from tests.mappings.edge import FIXTURES, metric, payload
from tests.support.site import Site, replan
from tests.support.waiting import free_port, until

OVERLAPPING = """
[mappings]
include = ["packml", "uns"]
[mappings.order]
topic = "packml/A/#"
event = "machine"
fields = { id.value = "A", order = "Order" }
[mqtt]
protocol = 5
"""


def send(site, topic, text, retain=False):
    site.listener.client.publish(topic, text, qos=1, retain=retain).wait_for_publish(30)


def folded(site):
    """Topics in the journal, and the core as a restart or a replay folds it."""
    with JournalReader(site.folder / "state") as journal:
        recorder, entries = Recorder.at_snapshot(journal, oldest=True)
        entries = list(entries)
    for entry in entries:
        recorder.enter(entry)
    return [entry.topic for entry in entries if entry.kind == "message"], recorder.core


def test_mapped_messages_count_once_foreign_ones_leave_no_trace_and_old_filters_go(site):
    site.configure(OVERLAPPING)
    send(site, "packml/B/status", '{"StateCurrent": 9}', retain=True)
    site.start()
    for number in range(300):
        site.listener.client.publish(f"umh/v1/acme/oven{number}/_historian", b"\xff", qos=1)
    send(site, "packml/A/status", '{"StateCurrent": 6, "Order": 7}')
    send(site, "packml/C/status", '{"StateCurrent": 42}')
    (rejection,) = site.until(lambda: site.heard["rejected"])
    assert (rejection["topic"], rejection["reason"]) == (
        "packml/C/status",
        "mappings.packml: state: 42 is not in its map",
    )
    site.until(lambda: site.status()["mapped"]["passed_over"] == 300)
    assert site.applied() == 2 and len(site.logged("message_passed_over")) == 50
    site.stop()

    # Queued under a filter that the next plant file no longer has.
    send(site, "umh/v1/acme/B/_analytics/state/add", '{"state": 10000}')
    site.configure('[mappings]\ninclude = "packml"\n[mqtt]\nprotocol = 5')
    site.start()
    send(site, "umh/v1/acme/B/_analytics/state/add", '{"state": 10000}')
    send(site, "packml/A/status", '{"StateCurrent": 4}')
    site.send("command", command="replan")
    site.until(lambda: "replan/v1/toothpaste/in/command" in folded(site)[0])
    assert site.status()["mapped"]["passed_over"] == 1
    topics, core = folded(site)
    assert [topic.split("/")[1] for topic in topics] == ["B", "A", "C", "B", "A", "v1"]
    assert {name: heard[2:4] for name, heard in core.plant_state.heard.items()} == {
        "A": ("idle", "7"),
        "B": ("down", None),
    }


class Edge:
    """A node that answers each rebirth request, and leaves a will."""

    def __init__(self, port):
        self.state = 6
        client = self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "edge")
        client.will_set("spBv1.0/Plant/NDEATH/Line1", FIXTURES["node_death"], qos=1)
        client.on_connect = lambda *_: client.subscribe("spBv1.0/Plant/NCMD/Line1")
        client.on_message = self._command
        client.reconnect_delay_set(0.05, 0.2)
        client.connect("127.0.0.1", port)
        client.loop_start()

    def _command(self, client, _data, message):
        if [(m.name, m.value()) for m in decode(message.payload).metrics()] == [(REBIRTH, True)]:
            client.publish("spBv1.0/Plant/NBIRTH/Line1", FIXTURES["node_birth"])
            self.publish("DBIRTH", 1, metric(self.state, "Status/StateCurrent", 5))

    def publish(self, kind, seq, *metrics):
        self.client.publish(
            f"spBv1.0/Plant/{kind}/Line1/A", payload(seq, *metrics, ms=round(1000 * time.time()))
        )


def test_sparkplug_under_the_shipped_access_list_through_a_gap_a_restart_of_the_broker_and_a_death(tmp_path):
    port, rights = free_port(), tmp_path / "acl"
    rights.write_text((ROOT / "mosquitto/acl").read_text().replace("# topic ", "topic "))
    with Site(tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {rights}") as site:
        site.daemon_port, edge = port, Edge(site.port)
        site.configure(
            '[mappings]\ninclude = "sparkplug"\nsparkplug_order = false\n'
            'sparkplug_state.sparkplug = "Plant/Line1/{machine}"\n'
            '[sparkplug]\nreorder_s = 0.1\nrebirth_s = 1\nstale_s = 600\n[mqtt]\nusername = "replan"'
        )

        def is_down():
            machines = site.get("/api/v1/case").json()["machines"]
            return any(machine["id"] == "A" and machine["down_until"] for machine in machines)

        try:
            site.start()
            site.until(lambda: site.status()["sparkplug"]["machines"] == {"A": "live"})
            edge.state = 9  # A request that was repeated may yet bring another birth.
            edge.publish("DDATA", 2, metric(edge.state, alias=5))
            site.until(is_down)
            edge.state = 6
            edge.publish("DDATA", 4)  # Number 3, which said that it runs again, is lost.
            site.until(lambda: site.alerts("possible_gap") and not is_down())

            site.broker.stop()
            site.until(lambda: any("Sparkplug" in text for text in site.get("/readyz").json()["problems"]))
            edge.state = 8
            site.broker.start()
            site.until(is_down)
        finally:
            until(edge.client.is_connected)
            edge.client.loop_stop()
            edge.client.socket().close()
        site.until(lambda: site.status()["sparkplug"]["machines"] == {"A": "stale"})
        site.until(lambda: "its node has gone offline" in str(site.alerts("stale_machine")[-1:]))
        said = replan("status", "--http", site.http).stdout
        assert "0 of 1 nodes online, 1 gaps" in said and "A stale" in said
        site.stop()
        core = folded(site)[1]
        assert core.plant_state.heard["A"].state == "down" and "stale_machine" in {
            a.code for a in core.alerts.active
        }
