"""What every request passes first: who may read, who may change, and how much may be sent."""

import asyncio
import secrets
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Self
from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from replan.daemon.config.credentials import TOKEN_VARIABLE, http_token
from replan.daemon.config.plant_file import Address, Http
from replan.daemon.core.intake.decoding import LARGEST_PAYLOAD_BYTES
from replan.daemon.web.api.problems import problem
from replan.tables.model.grid import LARGEST_UPLOAD_BYTES

BODY_WITHIN_S = 120
_UPLOADS = "/api/v1/import"
_MONITORING = ("/healthz", "/readyz", "/metrics")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_EVERY_ANSWER = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _number(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    number = _number(host)
    return number.is_loopback if number else host == "localhost"


def _name_asked_for(headers: Headers) -> str:
    try:
        return urlsplit(f"//{headers.get('host', '')}").hostname or ""
    except ValueError:
        raise HTTPException(400, "the Host header cannot be read") from None


def _is_from_another_origin(headers: Headers) -> bool:
    origin = headers.get("origin")
    if origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower():
        return True
    return headers.get("sec-fetch-site", "none") not in ("same-origin", "none")


@dataclass(frozen=True)
class Access:
    on_loopback: bool
    names: frozenset[str]
    token: str | None = field(repr=False)

    @classmethod
    def of(cls, http: Http) -> Self:
        host = Address.parse(http.address).host
        names = frozenset(name.lower() for name in (host, *http.hosts))
        return cls(_is_loopback(host), names, http_token(http))

    def _bears_token(self, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self.token is None or scheme.lower() != "bearer":
            return False
        return secrets.compare_digest(given.strip().encode(), self.token.encode())

    def admit(self, method: str, path: str, headers: Headers) -> None:
        """Raises `HTTPException` if not."""
        name, bears_token = _name_asked_for(headers), self._bears_token(headers)
        # Any site can point its own name at this machine (DNS rebinding); none owns a number or a bare name.
        is_ours = name in self.names or "." not in name or _number(name) is not None
        if not (is_ours or bears_token or path in _MONITORING):
            raise HTTPException(403, f"to be reached as {name}, add that to http.hosts in the plant file")
        if method in ("GET", "HEAD"):
            return
        if _is_from_another_origin(headers):
            raise HTTPException(403, "a page from another origin cannot make changes")
        if self.token and not bears_token:
            raise HTTPException(401, f"this needs the daemon's token; commands take it from {TOKEN_VARIABLE}")
        is_local = self.on_loopback and _is_loopback(name) and not any(h in headers for h in _PROXY_HEADERS)
        if not (is_local or bears_token):
            how = f"start the daemon with {TOKEN_VARIABLE} or http.token_file"
            raise HTTPException(403, f"beyond loopback, changes need a token: {how}")


def _limited(receive: Receive, headers: Headers, most_bytes: int) -> Receive:
    """The body is counted as it arrives, since a sender need not declare its length."""
    if headers.get("content-encoding", "identity") != "identity":
        raise HTTPException(415, "a compressed body is not accepted")
    too_large = HTTPException(413, f"what was sent is larger than the limit of {most_bytes // 10**6} MB")
    if int(headers.get("content-length", 0)) > most_bytes:
        raise too_large
    received_bytes, deadline = 0, asyncio.get_running_loop().time() + BODY_WITHIN_S

    async def counted() -> Message:
        nonlocal received_bytes
        try:
            async with asyncio.timeout_at(deadline):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, f"the body did not arrive within {BODY_WITHIN_S} s") from None
        received_bytes += len(message.get("body", b""))
        if received_bytes > most_bytes:
            raise too_large
        return message

    return counted


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policies(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_EVERY_ANSWER)
            await send(message)

        app = self._app
        if scope["type"] == "http":
            headers, path = Headers(scope=scope), scope["path"]
            try:
                self._access.admit(scope["method"], path, headers)
                most_bytes = LARGEST_UPLOAD_BYTES if path.startswith(_UPLOADS) else LARGEST_PAYLOAD_BYTES
                receive = _limited(receive, headers, most_bytes)
            except HTTPException as refusal:
                app = problem(refusal.status_code, refusal.detail)
        await app(scope, receive, send_with_policies)
