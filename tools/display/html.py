"""Fill the Jinja templates in `templates/`, to make web pages and notebook fragments.

A page needs no other file and no network. All text that goes into it is escaped.
"""

from __future__ import annotations

from functools import lru_cache
from importlib.resources import files
from typing import Any

import jinja2


@lru_cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("connectx.tools.display", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def asset(name: str) -> str:
    """Return the text of one of the scripts or style sheets in `templates/`."""
    return (files("connectx.tools.display") / "templates" / name).read_text("utf-8")


def render(template: str, **values: Any) -> str:
    """Return the HTML of the template with that file name, filled with `values`."""
    return _environment().get_template(template).render(asset=asset, **values)
