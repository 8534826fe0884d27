"""Fill in the XML and HTML files of `templates/`. Whatever is put in is escaped, so text stays text."""

import re
from typing import Any

import jinja2

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, **values: Any) -> str:
    return NOT_IN_XML.sub("", _TEMPLATES.get_template(template).render(values))
