import os
import socket
import time

_PORTS = range(12_000, 32_000)
"""Below those that the system hands to outgoing connections, and to whoever asks for any port."""
_claims = []


def free_port():
    """A TCP port that no other test gets, even while nothing listens on it.

    The UDP port of the same number is held as the claim, until this process ends.
    """
    first = os.getpid() * 97 % len(_PORTS)
    for port in (*_PORTS[first:], *_PORTS[:first]):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise AssertionError("no port is free")


def until(condition, seconds=120, every_s=0.01):
    """The condition's first true value. A long wait asks less often, to leave the CPU to others."""
    start = time.monotonic()
    while not (value := condition()):
        waited_s = time.monotonic() - start
        assert waited_s < seconds, f"not within {seconds} s"
        time.sleep(max(every_s, min(0.1, waited_s / 10)))
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
