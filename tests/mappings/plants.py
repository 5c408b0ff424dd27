import tomllib

from pydantic_core import to_json

from replan.daemon.loading.files import config_from
from replan.daemon.runtime.mapping_trial import try_message
from tests.filling.cases import at
from tests.support.site import TOOTHPASTE

EVERY_EXAMPLE = '[mappings]\ninclude = ["packml", "uns", "kepware", "node-red", "sparkplug"]\n'


def plant(more=EVERY_EXAMPLE):
    return config_from(tomllib.loads(f"{TOOTHPASTE}\n{more}"), "plant.toml")


def tried(config, topic, payload, **more):
    """Events as (name, fields), and the reasons for rejections and for passing over."""
    raw = payload if isinstance(payload, bytes) else to_json(payload)
    findings = try_message(config, topic, raw, at(0), **more).findings
    events = [(found.event, found.fields) for found in findings if found.outcome == "event"]
    return events, *(
        " | ".join(found.reason for found in findings if found.outcome == outcome)
        for outcome in ("rejected", "passed_over")
    )
