"""Logins, certificates and subscriptions, granted and refused, on brokers that the tests start."""

import os
import socket
import subprocess
from queue import SimpleQueue

import pytest

from replan.configs import EXAMPLES
from replan.daemon.config.credentials import credentials_for
from replan.daemon.core.outputs import Status
from replan.daemon.mqtt.broker import Broker
from replan.daemon.mqtt.connection import Subscribed
from replan.solvers.model.errors import InputError
from tests.daemon.story import config
from tests.support.mosquitto import Mosquitto
from tests.support.site import Site
from tests.support.waiting import free_port, until

PASSWORD = "tube cap 7"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def certify(name, *more):
        command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*command.split(), *files, *more], cwd=folder, check=True, capture_output=True)

    signed = "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"
    certify("ca", "-addext", "keyUsage=keyCertSign")
    certify("stranger")
    certify("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certify("client", *signed)
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "replan", PASSWORD], check=True)
    (folder / "password").write_bytes(b"\xef\xbb\xbf" + PASSWORD.encode() + b"\r\n")
    return folder


def guarded_listener(port, keys):
    acl = EXAMPLES.parent / "mosquitto/acl"
    return (
        f"listener {port} 127.0.0.1\npassword_file {keys}/passwords\nacl_file {acl}\n"
        f"require_certificate true\ncafile {keys}/ca.crt\ncertfile {keys}/broker.crt\n"
        f"keyfile {keys}/broker.key"
    )


def access(keys, **changes):
    files = {
        "ca_file": "ca.crt",
        "cert_file": "client.crt",
        "key_file": "client.key",
        "password_file": "password",
    }
    return {"username": "replan"} | {key: str(keys / name) for key, name in (files | changes).items() if name}


def problem_of(mqtt, publish=False):
    news = SimpleQueue()
    broker = Broker(config(mqtt=mqtt), news.put)
    broker.start()
    try:
        if publish:
            subscribed = news.get(timeout=60)
            assert isinstance(subscribed, Subscribed)
            subscribed.connection.publish(broker.status(Status(state="online")))
        return until(lambda: broker.problem != "not connected yet" and broker.problem)
    finally:
        broker.stop()


def test_tls_with_a_client_certificate_a_password_and_the_shipped_access_list(tmp_path, keys):
    port = free_port()
    with Site(tmp_path, guarded_listener(port, keys)) as site:
        site.daemon_port = port
        site.configure(
            "[mqtt]\n" + "".join(f'{k} = "{v}"\n' for k, v in access(keys, password_file=None).items())
        )
        site.start(REPLAN_MQTT_PASSWORD=PASSWORD)
        site.send("tank", id="T", formula="C", kg=1000)
        site.order("1")
        site.until(lambda: site.planned() == 1)
        for path in (tmp_path / "log", *(tmp_path / "state").iterdir()):
            assert PASSWORD.encode() not in path.read_bytes()


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_a_refusal_is_named_as_what_it_is(tmp_path, keys, protocol):
    port = free_port()
    mosquitto = Mosquitto(tmp_path, guarded_listener(port, keys))
    at = {"broker": f"127.0.0.1:{port}", "protocol": protocol}
    try:
        assert problem_of(at | access(keys, password_file="ca.crt")).startswith("login refused")
        assert "certificate is not trusted" in problem_of(at | access(keys, ca_file="stranger.crt"))
        assert "certificate" in problem_of(
            at | access(keys, cert_file="stranger.crt", key_file="stranger.key")
        )
        assert "mqtt.tls" in problem_of(at)
        if protocol == "5":  # The access list covers only the plant `toothpaste`.
            assert problem_of(at | access(keys), publish=True).startswith("publish refused")
    finally:
        mosquitto.stop()


@pytest.mark.parametrize("grant", [0x80, 0])
def test_a_subscription_that_is_refused_or_only_at_qos_0_is_named_and_hides_no_lost_session(grant):
    """Mosquitto's access list grants any filter, so a few bytes play the broker here."""

    def answer(session_present, granted):
        peer = listener.accept()[0]
        peer.recv(1000)
        peer.sendall(bytes([0x20, 2, session_present, 0]))
        peer.sendall(bytes([0x90, 3, *peer.recv(1000)[2:4], granted]))
        return peer

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(120)
        news, mqtt = SimpleQueue(), {"broker": f"127.0.0.1:{listener.getsockname()[1]}", "keepalive_s": 600}
        broker = Broker(config(mqtt=mqtt), news.put)
        broker.start()
        try:
            with answer(False, grant):
                until(lambda: broker.problem.startswith("subscription refused: for replan/v1/p/in/#"))
            with answer(True, 1):
                assert news.get(timeout=120).session_present is False
            until(lambda: not broker.subscribed)
        finally:
            broker.stop()


def test_credentials_are_checked_before_anything_starts(keys, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    credentials = credentials_for(config(mqtt=access(keys)).mqtt)
    assert credentials.password == PASSWORD and PASSWORD not in repr(credentials)
    for key in ("ca_file", "cert_file", "password_file"):
        with pytest.raises(InputError, match=f"mqtt.{key}"):
            credentials_for(config(mqtt=access(keys, **{key: "absent"})).mqtt)
    with pytest.raises(InputError, match="password_file") as raised:
        config(mqtt={"password": PASSWORD})
    assert PASSWORD not in str(raised.value)
