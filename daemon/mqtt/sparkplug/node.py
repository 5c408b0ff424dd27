"""One edge node's session: the order of its messages, and when it may be asked for a rebirth."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from replan.daemon.config.mappings.settings import SPARKPLUG_NAMESPACE, SparkplugSettings
from replan.daemon.mqtt.sparkplug.payload import Payload

SEQ_COUNT = 256
MOST_HELD = 100
LONGEST_REBIRTH_WAIT_S = 600
_KINDS = {4: ("NBIRTH", "NDATA", "NDEATH"), 5: ("DBIRTH", "DDATA", "DDEATH")}


class Heading(NamedTuple):
    """What a topic says. `node` is GROUP/NODE, and `address` is that or GROUP/NODE/DEVICE."""

    kind: str
    node: str
    address: str


def heading_of(topic: str) -> Heading | None:
    """None for commands, hosts' states and all else that no node has sent."""
    levels = topic.split("/")
    if levels[0] != SPARKPLUG_NAMESPACE or len(levels) not in _KINDS or levels[2] not in _KINDS[len(levels)]:
        return None
    return Heading(levels[2], f"{levels[1]}/{levels[3]}", "/".join([levels[1], *levels[3:]]))


def node_of(address: str) -> str:
    return "/".join(address.split("/")[:2])


def command_topic(node: str) -> str:
    group, name = node.split("/")
    return f"{SPARKPLUG_NAMESPACE}/{group}/NCMD/{name}"


Message = tuple[Heading, Payload]


class Node:
    def __init__(self, settings: SparkplugSettings) -> None:
        self._settings = settings
        self.online = self.wants_rebirth = False
        self.bd_seq: object = None
        self._expected = 0
        self._last: Message | None = None
        self._held: dict[int, Message] = {}
        self.gap_at = math.inf
        """When what is missing is given up."""
        self._asked_at, self._wait_s = -math.inf, 0.0

    def born(self, bd_seq: object, seq: int | None) -> None:
        self.online, self.wants_rebirth, self.bd_seq = True, False, bd_seq
        self._expected, self._last = ((seq or 0) + 1) % SEQ_COUNT, None

    def in_order(self, message: Message, now: float) -> Iterator[Message]:
        """The messages whose turn has come with this one."""
        if message == self._last or message in self._held.values():
            return
        seq = self._expected if message[1].seq is None else message[1].seq % SEQ_COUNT
        if seq in self._held:  # The node repeats a number; there is no telling the order.
            yield self._held[seq]
        self._held[seq] = self._last = message
        while self._expected in self._held:
            yield self._held.pop(self._expected)
            self._expected = (self._expected + 1) % SEQ_COUNT
        wait_s = self._settings.reorder_s if len(self._held) < MOST_HELD else 0
        self.gap_at = min(self.gap_at, now + wait_s) if self._held else math.inf

    def skip_gap(self) -> list[Message]:
        """What was held back."""
        numbers = sorted(self._held, key=lambda seq: (seq - self._expected) % SEQ_COUNT)
        held = [self._held[seq] for seq in numbers]
        if numbers:
            self._expected = (numbers[-1] + 1) % SEQ_COUNT
        self._held, self.gap_at = {}, math.inf
        return held

    def ask(self, now: float) -> bool:
        """Whether to ask now. A rebirth loads every host, so the wait doubles while the need goes on."""
        if not (self.wants_rebirth and self._settings.rebirth and now >= self._asked_at + self._wait_s):
            return False
        least_s, goes_on = self._settings.rebirth_s, now < self._asked_at + 2 * self._wait_s
        self._wait_s = max(least_s, min(2 * self._wait_s, LONGEST_REBIRTH_WAIT_S)) if goes_on else least_s
        self._asked_at = now
        return True
