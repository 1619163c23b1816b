"""Reads what users pass, or else set in the environment."""
import operator
import os
import ssl
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import SupportsIndex
from urllib.parse import urlsplit

from google.protobuf.duration_pb2 import Duration

Time = float | timedelta
"""Seconds, or a timedelta."""

File = str | os.PathLike[str]

_DEFAULT_AGENT = "127.0.0.1:7410"
_MAX_SECONDS = 3650 * 24 * 60 * 60
_MAX_FILE_BYTES = 2 << 20


@dataclass(frozen=True)
class Endpoint:
    """Where an agent is, and how each side proves who it is."""

    address: str
    uses_tls: bool
    authority: bytes | None = field(repr=False)
    tls_name: str | None
    token: str | None = field(repr=False)


def find_endpoint(
    agent: str | None, token: str | None, token_file: File | None, tls_ca: File | None, tls_name: str | None,
) -> Endpoint:
    address, is_https = _parse_address(agent or variable("TUTTI_AGENT") or _DEFAULT_AGENT)
    tls_ca = tls_ca or variable("TUTTI_TLS_CA")
    if not token and not token_file:
        token = variable("TUTTI_TOKEN")
        token_file = None if token else variable("TUTTI_TOKEN_FILE")
    return Endpoint(
        address, is_https or bool(tls_ca), _read_authority(tls_ca) if tls_ca else None,
        tls_name or variable("TUTTI_TLS_NAME"), _read_token(token, token_file))


def variable(name: str) -> str | None:
    return os.environ.get(name) or None


def number_variable(name: str) -> int:
    text = variable(name)
    if text is None or not text.strip().isdecimal():
        raise ValueError(
            f"{name} is {'not set' if text is None else f'{text!r}, which is no number'}. "
            "Start the program with 'tutti run', or pass a name, rank and size to join().")
    return int(text)


def integer(value: SupportsIndex, name: str, minimum: int, maximum: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"The {name} is {value!r}. Pass an integer.") from None
    if not minimum <= number <= maximum:
        raise ValueError(f"The {name} is {number}. Pass one from {minimum} to {maximum}.")
    return number


def seconds(time: Time, name: str) -> float:
    value = time.total_seconds() if isinstance(time, timedelta) else time
    if not isinstance(value, (int, float)) or not value > 0:
        raise ValueError(f"{name} is {time!r}. Every wait has a deadline: pass a number of seconds above zero.")
    return min(value, _MAX_SECONDS)


def duration(time: float) -> Duration:
    whole, micros = divmod(max(round(time * 1e6), 1), 1_000_000)
    return Duration(seconds=whole, nanos=micros * 1000)


def _parse_address(text: str) -> tuple[str, bool]:
    is_url = "://" in text
    try:
        url = urlsplit(text.strip() if is_url else f"http://{text.strip()}")
        port = url.port or ({"http": 80, "https": 443}.get(url.scheme) if is_url else None)
        is_plain = url.path in ("", "/") and not (url.query or url.fragment or url.username)
        if url.scheme in ("http", "https") and url.hostname and port and is_plain:
            host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
            return f"{host}:{port}", url.scheme == "https"
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not an address. Write HOST:PORT, such as 127.0.0.1:7410 or [::1]:7410, or a URL.")


def _read_token(token: str | None, file: File | None) -> str | None:
    if token and file:
        raise ValueError("There is both a token and a token file. Give only one of them.")
    if file:
        token = _read_text(file, "token file")
    if not token and not file:
        return None
    token = (token or "").strip()
    if not token or not all("!" <= character <= "~" for character in token):
        raise ValueError(
            f"{f'The token file {file}' if file else 'The token'} must hold one word of printable ASCII characters.")
    return token


def _read_authority(file: File) -> bytes:
    text = _read_text(file, "certificate authority").encode("ascii", "ignore")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text.decode())
    except (ssl.SSLError, ValueError):
        raise ValueError(f"{file} holds no certificate. Give the authority's certificate, in PEM.") from None
    return text


def _read_text(file: File, purpose: str) -> str:
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"The {purpose} {file} cannot be read: {error.strerror}.") from None
    if len(data) > _MAX_FILE_BYTES:
        raise ValueError(f"The {purpose} {file} is longer than 2 MiB. Check that it is the right file.")
    return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
