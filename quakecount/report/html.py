"""Fills the page templates. Everything that they show is escaped, and figures are embedded."""

import base64
from typing import Any

import jinja2

from quakecount import __version__
from quakecount.seismicity.towns import place_name
from quakecount.support import times, wording

from .style import share_of_page

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("quakecount.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "number": wording.number,
    "probability": wording.probability,
    "chance": wording.chance,
    "counted": wording.counted,
    "readable": times.readable,
    "embedded": lambda png: "data:image/png;base64," + base64.b64encode(png).decode(),
    "share_of_page": share_of_page,
    "records": lambda frame: frame.to_dict("records"),
}


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(
        version=__version__, link=wording.link, place_name=place_name, **values
    )
