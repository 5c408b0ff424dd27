"""What a plant's mappings need from the broker."""

from collections.abc import Mapping

from replan.daemon.config.mappings.patterns import Pattern, disjoint
from replan.daemon.config.mappings.settings import SPARKPLUG_NAMESPACE, TopicMapping


def mapped_filters(mappings: Mapping[str, TopicMapping]) -> list[str]:
    return disjoint(Pattern(mapping.topic).topic_filter for mapping in mappings.values() if mapping.topic)


def sparkplug_filters(mappings: Mapping[str, TopicMapping]) -> list[str]:
    """Each brings all of a node, whose devices share its sequence numbers."""
    sources = (Pattern(m.sparkplug).topic_filter.split("/") for m in mappings.values() if m.sparkplug)
    return disjoint(f"{SPARKPLUG_NAMESPACE}/{group}/+/{node}/#" for group, node, *_ in sources)
