"""Exports the field and message tables as one QuickFIX data dictionary, for both the transport and the application."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .fields import FIELDS
from .layouts import HEADER, MESSAGES, SESSION_MESSAGES, TRAILER, Layout


def build_quickfix_dictionary() -> str:
    root = Element("fix", type="FIXT", major="1", minor="1", servicepack="0")
    _add_fields(SubElement(root, "header"), HEADER)
    messages = SubElement(root, "messages")
    for msg_type, layout in MESSAGES.items():
        category = "admin" if msg_type in SESSION_MESSAGES else "app"
        _add_fields(SubElement(messages, "message", name=layout.name, msgtype=msg_type, msgcat=category), layout)
    _add_fields(SubElement(root, "trailer"), TRAILER)
    SubElement(root, "components")
    fields = SubElement(root, "fields")
    for name, field in sorted(FIELDS.items(), key=lambda item: item[1].tag):
        element = SubElement(fields, "field", number=str(field.tag), name=name, type=field.data_type)
        for value, value_name in field.values.items():
            SubElement(element, "value", enum=value, description=re.sub("(?<=[a-z])(?=[A-Z])", "_", value_name).upper())
    indent(root)
    return tostring(root, encoding="unicode")


def _add_fields(parent: Element, layout: Layout) -> None:
    for name in layout.names:
        required = "Y" if name in layout.required else "N"
        if name in layout.groups:
            _add_fields(SubElement(parent, "group", name=name, required=required), layout.groups[name])
        else:
            SubElement(parent, "field", name=name, required=required)
