"""Reads and parses the configuration file, tolerating what editors and copying from a web page do to text."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path

MAX_FILE_BYTES = 64 * 2**20
_LINE_END = re.compile(r"\r\n?")
_STRING_OR_COMMENT = "|".join(
    (r'"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)', r"'{3}.*?(?:'{3,5}|\Z)", r'"(?:\\.?|[^"\\\n])*+"?', r"'[^'\n]*'?", r"#[^\n]*")
)
_PASTED = r"[\u00a0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]|^```(?:toml)?[ \t]*$"  # odd spaces, and code fences
_TOKEN = re.compile(rf"{_STRING_OR_COMMENT}|(?P<pasted>{_PASTED})|(?P<curly>[\u2018-\u201f])", re.DOTALL | re.MULTILINE)


class ConfigError(Exception):
    """The configuration file is invalid. The message never contains a secret."""


class FloatLiteral:
    """A TOML float, as its source text."""

    def __init__(self, text: str) -> None:
        self.text = text.replace("_", "")


def read_config_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise ConfigError("no such file; `orderwire-server init` writes one") from None
    except OSError as error:
        raise ConfigError(error.strerror or str(error)) from None
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(f"the file is larger than {MAX_FILE_BYTES} bytes")
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return _LINE_END.sub("\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = len(error.object[: error.start + 1].splitlines())
        raise ConfigError(f"line {line} is not UTF-8; save the file as UTF-8") from None


def parse_toml(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(_TOKEN.sub(_clean_token, text), parse_float=FloatLiteral)
    except RecursionError:
        raise ConfigError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise ConfigError(f"not valid TOML: {error}") from None


def fold_text(text: str) -> str:
    """Normalizes the case, spacing and Unicode form of `text`, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _clean_token(token: re.Match[str]) -> str:
    """Replaces a `token` that TOML forbids with spaces, which preserves column numbers in error messages."""
    if token["curly"]:
        line = token.string.count("\n", 0, token.start()) + 1
        raise ConfigError(f'not valid TOML: line {line} has a curly quotation mark; write a straight one (")')
    return " " * len(token[0]) if token["pasted"] else token[0]
