"""What the dashboard's own routes give away."""

import re

from app import dashboard


def test_pages_allow_no_inline_script_and_nothing_from_elsewhere(local):
    page = local.anyone.get("/")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy and "unsafe-inline" not in policy and ":/" not in policy
    assert local.anyone.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
    assert local.anyone.get("/dashboard/__init__.py").status_code == 404


def test_no_module_writes_markup():
    modules = [path.read_text() for name, path in dashboard.files().items() if name != "plotly.js"]
    assert len(modules) > 20 and not any(re.search("(inner|outer|Adjacent)HTML|DOMParser", text) for text in modules)


def test_only_a_throwaway_demo_shows_its_keys_and_only_to_its_own_machine(local, demo):
    assert demo.anyone.get("/dashboard/demo.json").json()["auctioneer"] == demo.printed(r"KEY=(\S+)")
    assert local.anyone.get("/dashboard/demo.json").json() is None
    for header in ("Host", "Origin", "X-Forwarded-For"):
        assert demo.anyone.get("/dashboard/demo.json", headers={header: "elsewhere.test"}).json() is None
