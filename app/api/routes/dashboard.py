"""Serves the dashboard's files. They are the same for everyone; all data comes through the API."""

import hashlib
from functools import cache
from ipaddress import ip_address
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

from app import dashboard
from app.api.routing import answer
from app.exchange.demo import DemoKeys

routes = APIRouter(include_in_schema=False)

# The only inline styles are Plotly's own: an empty one, its style sheet for maps, and that of a heat map's image.
_PLOTLY_STYLES = (
    "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=' 'sha256-ji27qzEtxXZW+7dun6UwjHXJ18e6WAin1VvNtkzIE/o=' "
    "'sha256-AR/cKIZjWPcPmBUPDA6oti9XBiTbJvz0Cro2J1VzzS8='"
)
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    f"style-src 'self' 'unsafe-hashes' {_PLOTLY_STYLES}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@routes.get("/")
def page(request: Request) -> Response:
    return asset(request, "index.html")


@routes.get("/dashboard/demo.json")
def demo(request: Request) -> Response:
    """Null unless the browser is on this machine and asks by its own name, which a proxy or another site cannot."""
    shown: DemoKeys | None = request.app.state.demo
    direct = not any(name in request.headers for name in ("origin", "forwarded", "x-forwarded-for", "via"))
    local = request.client is not None and is_local(request.client.host) and is_local(request.url.hostname or "")
    return answer(shown if shown and direct and local else b"null", headers={"Cache-Control": "no-store"})


@routes.get("/dashboard/{name:path}")
def asset(request: Request, name: str) -> Response:
    if (path := dashboard.files().get(name)) is None:
        raise HTTPException(404, "the dashboard has no such file")
    body, tag = _content(path, path.stat().st_mtime_ns)
    headers = {
        "Content-Security-Policy": POLICY,
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-cache",
        "ETag": tag,
    }
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=_MEDIA_TYPES[path.suffix])


def is_local(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


@cache
def _content(path: Path, changed_ns: int) -> tuple[bytes, str]:
    body = path.read_bytes()
    return body, f'"{hashlib.sha256(body).hexdigest()[:20]}"'
