"""Readiness, metrics and logs."""

from prometheus_client.parser import text_string_to_metric_families

from tests.service import ok, refused, until


def test_readiness_names_what_it_checked(service):
    broker = True if "broker_url" in service.settings else None
    assert ok(service.anyone.get("/health")) == {"status": "ready", "database": True, "workers": True, "broker": broker}


def test_metrics_count_requests_by_route(service):
    def not_found():
        families = text_string_to_metric_families(service.anyone.get("/metrics").text)
        labels = {"method": "GET", "route": "/v1/jobs/{job_id}", "status": "404"}
        samples = (sample for family in families for sample in family.samples if sample.labels == labels)
        return sum(sample.value for sample in samples if sample.name == "stateclear_request_seconds_count")

    before = not_found()
    refused(service.admin.get("/v1/jobs/none"), 404)
    assert not_found() == before + 1


def test_a_request_id_ties_an_answer_to_its_log_line(local):
    answer = local.admin.get("/v1/jobs/none", headers={"X-Request-Id": "trace-7"})
    assert answer.headers["x-request-id"] == answer.json()["request_id"] == "trace-7"
    assert until(lambda: local.logged("request", request_id="trace-7", status=404))
    assert local.admin.get("/v1/me", headers={"X-Request-Id": 'x" forged'}).headers["x-request-id"].isalnum()
