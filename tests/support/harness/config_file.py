"""Configuration files for tests."""

import json

SECRET = "only-for-tests-0123456789"
IDS = {"alice": 1, "bob": 2, "carol": 3, "dave": 4, "operator": 9}


def format_toml_value(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {format_toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(format_toml_value, value)) + "]"
    return json.dumps(value) if isinstance(value, str | bool) else str(value)


def to_toml(document):
    lines = []
    for section, content in document.items():
        for table in content if isinstance(content, list) else [content]:
            lines.append(f"[[{section}]]" if isinstance(content, list) else f"[{section}]")
            lines += [f"{key} = {format_toml_value(value)}" for key, value in table.items() if value is not None]
    return "\n".join(lines) + "\n"


def build_instrument(symbol="BTC", **keys):
    return {"symbol": symbol, "price_precision": 2, "quantity_precision": 4, **keys}


def build_participant(name, **keys):
    permissions = ["trade", "read", "operate"] if name == "operator" else ["trade", "read"]
    key = {"api_key": name, "secret": SECRET, "permissions": permissions}
    return {"id": IDS.get(name), "name": name, "keys": [key], **keys}


def build_config_document(instruments=None, participants=None, **sections):
    """Returns a document with BTC and five participants by default. `participants` maps a name to its extra keys."""
    extras = participants or {}
    return {
        **sections,
        "instruments": [build_instrument()] if instruments is None else instruments,
        "participants": [build_participant(name, **extras.get(name, {})) for name in {**IDS, **extras}],
    }
