"""The ways in which paho and Mosquitto lose messages or connections, unless they are used with care."""

import getpass
import subprocess
from contextlib import contextmanager
from queue import SimpleQueue

import pytest
from structlog.testing import capture_logs

from replan.configs import EXAMPLES
from replan.daemon.core.messages import Outgoing
from replan.daemon.mqtt.broker import Broker
from replan.daemon.mqtt.connection import Confirmed, Delivery, Subscribed
from tests.daemon.story import config
from tests.support.mosquitto import PROGRAM, Mosquitto
from tests.support.site import Site
from tests.support.waiting import free_port, is_listening, until

ORDERS = "replan/v1/p/in/order"


@contextmanager
def connected(port, tell=None, **mqtt):
    """Yields a function that waits for the next piece of news of a type."""
    news = SimpleQueue()
    # A ping that a busy machine answers late would cost a reconnection, and bring messages twice.
    mqtt |= {"broker": f"127.0.0.1:{port}", "keepalive_s": 600}
    broker = Broker(config(mqtt=mqtt), tell(news.put) if tell else news.put)

    def next_of(sort):
        while not isinstance(item := news.get(timeout=60), sort):
            pass
        if sort is Subscribed:
            broker.connected()
        return item

    broker.start()
    try:
        yield next_of
    finally:
        broker.stop()


def publish(site, payload, qos=1):
    until(site.listener.client.is_connected)
    site.listener.client.publish(ORDERS, payload, qos).wait_for_publish(30)


def test_a_stale_acknowledgement_confirms_no_other_message(site):
    with connected(site.port) as next_of:
        next_of(Subscribed)
        publish(site, b"old")
        old = next_of(Delivery)
        site.broker.stop(forget=True)
        site.broker.start()
        next_of(Subscribed)
        publish(site, b"new")
        assert next_of(Delivery).mid == old.mid
        old.connection.acknowledge(old)
    with connected(site.port) as next_of:
        assert next_of(Delivery).message.payload == b"new"


def test_a_fault_in_a_callback_costs_a_reconnection_and_no_message(site):
    faults = [ZeroDivisionError()]

    def failing_once(put):
        def tell(news):
            if isinstance(news, Delivery) and faults:
                raise faults.pop()
            put(news)

        return tell

    with connected(site.port, failing_once) as next_of:
        next_of(Subscribed)
        publish(site, b"kept")
        assert (next_of(Delivery).message.payload, faults) == (b"kept", [])


def test_messages_of_any_qos_are_heard_at_no_more_than_qos_1(site):
    with connected(site.port) as next_of:
        next_of(Subscribed)
        for qos in (0, 1, 2):
            publish(site, b"x", qos)
            delivery = next_of(Delivery)
            delivery.connection.acknowledge(delivery)
            assert delivery.qos == min(qos, 1)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_messages_larger_than_any_buffer_pass_whole_in_both_directions(site, protocol):
    payloads = [bytes([number]) * 900_000 for number in range(12)]
    with connected(site.port, protocol=protocol) as next_of:
        connection = next_of(Subscribed).connection
        for payload in payloads:
            connection.publish(Outgoing(ORDERS, payload))
        assert [next_of(Delivery).message.payload for _ in payloads] == payloads


def test_a_message_over_the_brokers_limit_is_named_and_under_mqtt_5_costs_no_connection(tmp_path):
    mosquitto = Mosquitto(tmp_path, "max_packet_size 6000\nmax_inflight_messages 5")
    large, small = (Outgoing("out/plan", b"x" * size) for size in (5990, 5980))
    try:
        with connected(mosquitto.port, protocol="5") as next_of:
            connection = next_of(Subscribed).connection
            assert connection.publish(large) is None and connection._client.max_inflight_messages == 5
            assert (
                connection.refusal == "for out/plan the broker takes packets of 6,000 bytes, and it has 5,990"
            )
            connection.publish(small)
            assert next_of(Confirmed).connection is connection and connection.refusal == ""
        with capture_logs() as logs, connected(mosquitto.port) as next_of:
            next_of(Subscribed).connection.publish(large)
            until(lambda: "out/plan was being sent, whose 5,990 bytes may be over" in str(logs))
    finally:
        mosquitto.stop()


def test_two_daemons_with_one_client_id_are_told_of_each_other(site, monkeypatch):
    monkeypatch.setattr("replan.daemon.mqtt.broker.LONGEST_RETRY_S", 0.2)
    with capture_logs() as logs, connected(site.port) as one, connected(site.port) as other:
        for _ in range(6):
            one(Subscribed), other(Subscribed)
    assert "rapid_reconnects" in {entry["event"] for entry in logs}


def test_the_will_tells_of_a_kill_and_an_alert_outlasts_it_and_the_brokers_absence(site):
    site.start()
    site.kill()
    until(lambda: site.heard["status"][-1] == {"state": "offline"})
    site.order("no paste")
    site.configure(policy="seconds = 0.05\nquiet_s = 2")
    site.start()
    site.until(lambda: site.applied() == 1)
    site.broker.stop()
    site.until(lambda: site.status()["alerts"])
    site.kill()
    site.broker.start()
    site.start()
    site.until(lambda: site.alerts("paste_shortfall"))


def test_a_search_longer_than_the_keepalive_keeps_the_connection_and_takes_in_events(tmp_path):
    with Site(tmp_path, "log_type all") as site:
        site.configure("[mqtt]\nkeepalive_s = 5", policy="seconds = 600\nthreads = 1")
        site.start()
        site.send("tank", id="T", formula="C", kg=1000)
        orders = [{"id": n, "formula": "C", "size_g": 80, "kg": 10, "due": "2100-01-01"} for n in range(8)]
        site.listener.publish("order", orders)  # In one message, so that one search has them all.
        site.until(lambda: site.status()["solving"])

        def pings():
            return (site.broker.folder / "log").read_text().count("PINGREQ from replan-")

        pings_before, losses_before = pings(), site.logged("connection_lost")
        site.until(lambda: pings() >= pings_before + 2)
        site.order("during the search")
        site.until(lambda: site.applied() == 10)
        assert site.status()["solving"] and site.logged("connection_lost") == losses_before


def test_the_shipped_mosquitto_settings_keep_a_long_queue_through_a_crash(tmp_path, monkeypatch):
    shipped, port = EXAMPLES.parent / "mosquitto", free_port()
    settings = (shipped / "mosquitto.conf").read_text().replace("listener 1883", f"listener {port}")
    settings = settings.replace("/var/lib/mosquitto", str(tmp_path)).replace("/etc/mosquitto", str(tmp_path))
    (tmp_path / "broker.conf").write_text(f"user {getpass.getuser()}\n{settings}")
    (tmp_path / "acl").write_text((shipped / "acl").read_text().replace("toothpaste", "p"))
    (tmp_path / "passwords").write_text("replan:one\nplant:two\n")
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True)
    monkeypatch.setenv("REPLAN_MQTT_PASSWORD", "one")

    @contextmanager
    def mosquitto_until_killed():
        with subprocess.Popen(
            [PROGRAM, "-c", tmp_path / "broker.conf"], stderr=subprocess.DEVNULL
        ) as process:
            try:
                until(lambda: is_listening(port))
                yield
            finally:
                process.kill()

    numbers = [b"%d" % number for number in range(1200)]
    with mosquitto_until_killed():
        with connected(port, username="replan") as next_of:
            next_of(Subscribed)
        plant = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-u", "plant", "-P", "two", "-q", "1"]
        subprocess.run(
            [*plant, "-t", ORDERS, "-l"], input=b"\n".join(numbers) + b"\n", check=True, timeout=600
        )
        # Mosquitto acknowledges a message before it saves it, but saves it before it answers a new client.
        subprocess.run([*plant, "-t", ORDERS, "-m", "may be lost"], check=True, timeout=600)
    with mosquitto_until_killed(), connected(port, username="replan") as next_of:
        for number in numbers:
            delivery = next_of(Delivery)
            delivery.connection.acknowledge(delivery)
            assert delivery.message.payload == number
