"""Who may use the control API: not a foreign web page, and beyond loopback only the token's holder."""

import hmac
from ipaddress import ip_address

from aiohttp import web

from emerald_server.control.routing import ApiError


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_request(request: web.Request, token: str, advertised: str) -> None:
    headers = request.headers
    host = headers.get("Host", "").lower()
    origin = headers.get("Origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        raise ApiError(403, f"a page from {origin!a} may not use this API")
    if headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and not _is_link(request):
        raise ApiError(403, "a page from another site may not use this API")
    if not token:
        # A page can reach loopback under a name of its own (DNS rebinding), but that name is its Host.
        name = host if host.endswith("]") else host.rsplit(":", 1)[0]
        if not is_loopback(name) and (not advertised or name != advertised.lower()):
            raise ApiError(403, f"the host {host!a} is not this server's; use 127.0.0.1, or set listen.token")
    elif not _is_public(request):
        scheme, _, given = headers.get("Authorization", "").partition(" ")
        offered = given.strip().encode("utf-8", "replace")
        if scheme.lower() != "bearer" or not hmac.compare_digest(offered, token.encode()):
            raise ApiError(401, "send the control token, as Authorization: Bearer TOKEN")


def _is_public(request: web.Request) -> bool:
    """The console's own files hold no data, and a browser cannot send a token for them."""
    return request.method == "GET" and (
        request.path in ("/health", "/") or request.path.startswith("/console/")
    )


def _is_link(request: web.Request) -> bool:
    return request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
