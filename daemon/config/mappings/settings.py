"""The `[mappings]`, `[value_maps]` and `[sparkplug]` parts of a plant file."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from replan.daemon.config.mappings.patterns import Pattern, tag_pattern
from replan.daemon.config.mappings.values import Source, ValueMap, as_word
from replan.solvers.model.fields import Id, Model

MOST_MAPPINGS = 1000
SPARKPLUG_NAMESPACE = "spBv1.0"

T = TypeVar("T")


def _checked_by(build: Callable[[Any], object]) -> AfterValidator:
    def check(value: T) -> T:
        build(value)
        return value

    return AfterValidator(check)


def _scalar(value: object) -> object:
    if not isinstance(value, str | int | float) or value != value or value in (float("inf"), float("-inf")):
        raise ValueError("expected text, a number, true or false")
    return value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _topic_pattern(text: str) -> Pattern:
    pattern = Pattern(text)
    if not text.isprintable() or any(len(level) > 1 and {"+", "#"} & set(level) for level in pattern.levels):
        raise ValueError("expected topic levels, in which + and # stand alone")
    if text.startswith("$"):
        raise ValueError("topics that begin with $ are the broker's own")
    if pattern.levels[0] == SPARKPLUG_NAMESPACE:
        raise ValueError('for Sparkplug, write sparkplug = "GROUP/NODE/DEVICE" and metric = "NAME"')
    return pattern


def _sparkplug_pattern(text: str) -> None:
    levels = _topic_pattern(text).levels
    if len(levels) not in (2, 3) or "#" in levels:
        raise ValueError("expected GROUP/NODE or GROUP/NODE/DEVICE, each a name, + or a {name}")


Word = str | int | float | bool
Scalar = Annotated[Any, PlainValidator(_scalar, json_schema_input_type=Word)]
Scalars = Annotated[tuple[Scalar, ...], BeforeValidator(_listed, json_schema_input_type=Word | list[Word])]
Text = Annotated[str, Field(min_length=1, max_length=500)]
Path = Annotated[Text, _checked_by(Source)]
Entries = Annotated[dict[str, Scalar], _checked_by(ValueMap)]
Patterns = Annotated[Scalars, _checked_by(lambda words: [tag_pattern(as_word(word)) for word in words])]


def _name_or_entries(value: object) -> object:
    if isinstance(value, Mapping):
        ValueMap({key: _scalar(result) for key, result in value.items()})
    elif not isinstance(value, str):
        raise ValueError("expected a table of values, or the name of one in value_maps")
    return value


_Map = str | dict[str, Word]
Maps = Annotated[
    tuple[Annotated[Any, PlainValidator(_name_or_entries)], ...],
    BeforeValidator(_listed, json_schema_input_type=_Map | list[_Map]),
]


def spelt_out(rule: object) -> object:
    """A field given as a path alone, or as a list of them."""
    return {"from": rule} if isinstance(rule, str | list) else rule


class FieldRule(Model):
    """How one field of an event gets its value."""

    model_config = ConfigDict(serialize_by_alias=True)

    sources: Annotated[tuple[Path, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])] = (
        Field(default=(), alias="from", description="Paths or {captures}. The first that is there counts.")
    )
    join: Annotated[str, Field(max_length=10)] | None = Field(
        default=None, description="Takes all of `from`, with this text between them, as for an id."
    )
    value: Scalar | None = Field(default=None, description="A constant, in place of `from`.")
    ignore: Scalars = Field(default=(), description="Values that say nothing.")
    map: Maps = Field(default=(), description="Value maps or their names. The last must know the value.")
    unmapped: Literal["reject", "keep", "ignore"] | None = Field(
        default=None, description="For a value that the map lacks. Default: ignore for `id`, else reject."
    )
    factor: float | None = Field(default=None, gt=0, description="Multiplies a number, to change its unit.")
    fields: "dict[str, Rule]" = Field(default={}, description="For a list of objects: the fields of each.")

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if bool(self.sources) == (self.value is not None):
            raise ValueError("give either from or value")
        if (self.fields or not self.sources) and (self.map or self.factor or self.ignore):
            raise ValueError("map, factor and ignore go with from, and not with value or fields")
        if self.join is not None and (len(self.sources) < 2 or self.fields or self.factor):
            raise ValueError("join goes with a list of two or more in from, and not with fields or factor")
        return self


Rule = Annotated[
    FieldRule, BeforeValidator(spelt_out, json_schema_input_type=FieldRule | str | list[str] | Literal[False])
]
FieldRule.model_rebuild()


class TopicMapping(Model):
    """From one family of the site's messages to one of our events."""

    topic: Annotated[Text, _checked_by(_topic_pattern)] | None = Field(
        default=None, description="+ is any level, # any number of levels, {name} a level that is kept."
    )
    sparkplug: Annotated[Text, _checked_by(_sparkplug_pattern)] | None = Field(
        default=None, description="In place of `topic`: a pattern for GROUP/NODE or GROUP/NODE/DEVICE."
    )
    metric: Annotated[Text, _checked_by(Pattern)] | None = Field(
        default=None, description="With `sparkplug`: a pattern for the metric's name."
    )
    kind: str | None = Field(default=None, description="Left out of a plant of any other kind.")
    goes_with: str | None = Field(
        default=None,
        description="In an included file: left out if that mapping is moved and this one is not.",
    )
    event: str = Field(description="As in the topic `in/<event>`.")
    each: Path | None = Field(default=None, description="The array whose items are mapped one by one.")
    when: dict[Path, Patterns] = Field(default={}, description="By path, patterns of which one must match.")
    quality: Path | None = Field(default=None, description="Where an item's quality is. Absent is good.")
    good: Scalars = Field(default=(True, "good", 192), description="The qualities that are believed.")
    fields: dict[str, Rule]

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.topic is None) == (self.sparkplug is None):
            raise ValueError("give either topic or sparkplug")
        if (self.sparkplug is None) != (self.metric is None):
            raise ValueError("sparkplug and metric go together")
        if self.sparkplug and (self.each or self.when or self.quality):
            raise ValueError("each, when and quality go with topic, not with sparkplug")
        return self


Mappings = Annotated[dict[Id, TopicMapping], Field(max_length=MOST_MAPPINGS)]


class SparkplugSettings(Model):
    reorder_s: float = Field(default=2, ge=0, le=600, description="How long a skipped `seq` is awaited.")
    rebirth: bool = Field(default=True, description="Whether nodes may be asked for a rebirth.")
    rebirth_s: float = Field(default=10, ge=1, le=3600, description="The least between two such requests.")
    stale_s: float = Field(default=30, ge=0, le=86_400, description="How long a birth is awaited.")
