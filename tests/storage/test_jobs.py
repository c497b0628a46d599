"""The queue's order, and its guard against a job finishing twice."""

import time

from app.storage import documents, jobs
from app.storage.tables import AUCTIONEER


def add(connection, name, owner, **more):
    jobs.add(connection, b"{}", id=name, kind="clear", owner=owner, lane="general", limit_s=1, **more)


def test_the_auctioneer_goes_first_and_participants_take_turns_up_to_their_share(database):
    with database.write() as connection:
        for name, owner in (("a1", "a"), ("a2", "a"), ("a3", "a"), ("b1", "b"), ("own", AUCTIONEER)):
            add(connection, name, owner)
        assert jobs.claim(connection, "official", "worker", share=2) is None
        order = [job.id for job in iter(lambda: jobs.claim(connection, "general", "worker", share=2), None)]
    assert order == ["own", "a1", "b1", "a2"]


def test_a_worker_that_was_given_up_cannot_finish_the_job(database):
    with database.write() as connection:
        add(connection, "job", "a")
        lost = jobs.claim(connection, "general", "lost", share=1)
        assert jobs.release(connection, lost, lost.attempts)
        second = jobs.claim(connection, "general", "second", share=1)
        assert not jobs.touch(connection, lost, None) and not jobs.finish(connection, lost, "done")
        assert second.attempts == 2 and jobs.finish(connection, second, "done")
        assert not jobs.cancel(connection, "job")


def test_only_finished_jobs_are_forgotten(database):
    with database.write() as connection:
        for name in ("finished", "waiting"):
            add(connection, name, "a")
        jobs.finish(connection, jobs.claim(connection, "general", "worker", share=1), "done")
        documents.add(connection, "result", "finished", b"{}")
        jobs.forget(connection, before=time.time() + 1)
        assert jobs.get(connection, "finished") is None and documents.get(connection, "result", "finished") is None
        assert documents.get(connection, "request", "waiting") == b"{}"
