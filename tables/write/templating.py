"""Renders HTML and SVG from Jinja templates. Every value is escaped unless a template marks it as safe."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


@cache
def _environment(folder: Path) -> "Environment":
    import jinja2  # Only here, since most commands write no page.

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: Path, /, **values: object) -> str:
    """Render a template file. It may include other files from its folder."""
    return _environment(template.parent).get_template(template.name).render(values)
