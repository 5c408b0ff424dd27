"""Types for what a snapshot stores. Each part of the core declares its share as a dataclass, `Saved...`."""

from typing import Annotated, Any, TypeVar, get_type_hints

from pydantic import GetCoreSchemaHandler, PlainSerializer, PlainValidator
from pydantic_core import CoreSchema, core_schema

from replan.solvers.model.case import Case
from replan.solvers.model.plan import Plan
from replan.solvers.registry import kind_named

RowType = TypeVar("RowType", bound=type[tuple[Any, ...]])


def stored_by_name(row_type: RowType) -> RowType:
    """Make pydantic write a named tuple as an object, so that its fields can be reordered or added to."""
    named: Any = row_type

    def as_fields(row: Any) -> Any:
        return dict(zip(named._fields, row, strict=False)) if isinstance(row, list | tuple) else row

    def schema(_source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        fields = core_schema.typed_dict_schema(
            {
                name: core_schema.typed_dict_field(
                    handler.generate_schema(hint), required=name not in named._field_defaults
                )
                for name, hint in get_type_hints(row_type, include_extras=True).items()
            }
        )
        return core_schema.no_info_after_validator_function(
            lambda values: named(**values),
            core_schema.no_info_before_validator_function(as_fields, fields),
            serialization=core_schema.plain_serializer_function_ser_schema(
                named._asdict, return_schema=fields
            ),
        )

    named.__get_pydantic_core_schema__ = staticmethod(schema)
    return row_type


_WITH_ITS_KINDS_FIELDS = PlainSerializer(lambda model: model, return_type=Any)
StoredCase = Annotated[
    Case,
    PlainValidator(lambda data: kind_named(data["kind"]).case_model.model_validate(data)),
    _WITH_ITS_KINDS_FIELDS,
]
StoredPlan = Annotated[
    Plan,
    PlainValidator(lambda data: kind_named(data["kind"]).plan_model.model_validate(data)),
    _WITH_ITS_KINDS_FIELDS,
]
