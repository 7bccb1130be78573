"""What lets one client serve many workers: long batches, results by column, and problems that are sent once."""

import asyncio
import pickle
import signal
import threading
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import runner
from monitor import Cause, Reason, Result, Verdict
from runner.cluster import batch_size, dispatch, shipping, tickets
from runner.cluster.connection import Connection
from runner.result_columns import Labels, ResultColumns
from runner.runs import sweep
from runner.storage import parts
from tests.runner.harness import RAMP, assert_same_rows, faults, finish, ramp, wait_for, wait_for_rows

# x = u t as in RAMP, by way of a table that is 1 throughout, and too large to travel with each batch.
KNOTS = 8000
LARGE = (
    RAMP.replace('x = "u"', 'x = "u*g(t)"')
    + f"[tables.g]\nx = {[10 * knot - 5 for knot in range(KNOTS)]}\ny = {[1] * KNOTS}\n"
)


def problems_on(client):
    """Returns the keys of the scheduler's metadata."""
    return list(client.sync(client.scheduler.get_metadata, keys=[]))


@pytest.fixture
def requests(monkeypatch):
    """The requests that are submitted."""
    sent, submit = [], Connection.submit
    monkeypatch.setattr(Connection, "submit", lambda *call: sent.append(call[-1]) or submit(*call))
    return sent


@pytest.mark.parametrize("steps", [0, 127, 128, 2**15, 2**31, 2**62])
def test_results_come_back_from_their_columns_as_they_were(steps):
    results = [
        Result(Verdict.VALID, None, None, "float64", 53, 1, steps, 2, 0.1, 5e-324, 0.0, 1e300, -1),
        Result(Verdict.UNKNOWN, Cause.ABORTED, Reason.TIME_LIMIT, "flint", 4096, 300, 1, 0, 7.0, 1.0, 2.0, 4.0, 200),
        Result(None, None, None, "flint", 128, 1, 0, 0, 0.0, 0.0, 0.0, 0.0, -1, events=129, decided_share=0.3),
    ]
    assert repr(list(pickle.loads(pickle.dumps(ResultColumns.of(results))))) == repr(results)


def test_labels_may_have_more_values_than_a_byte():
    values = [(number % 300,) for number in range(700)]
    labels = Labels.of(values)
    assert (list(labels), labels[599], len(labels.distinct)) == (values, (299,), 300)


@pytest.mark.parametrize(
    ("threads", "affordable", "seconds"),
    [(2, 99, 0.4), (100, 99, 1), (500, 99, 5), (5000, 99, 10), (500, 3, 3), (500, 0, 1)],
)
def test_batches_are_long_only_on_a_large_cluster_with_work_to_spare(threads, affordable, seconds):
    assert batch_size.batch_seconds(threads, affordable) == pytest.approx(seconds)


def test_long_batches_and_many_parts_change_no_row(client, ramp_file, undisturbed, tmp_path, monkeypatch, requests):
    monkeypatch.setattr(dispatch, "batch_seconds", lambda *_: 5.0)
    monkeypatch.setattr(sweep, "_DRAW_SIZE", 7)
    monkeypatch.setattr(tickets, "MOST_FETCHED", 3)
    monkeypatch.setattr(parts, "PART_ROWS", 20)
    runner.sweep(ramp_file, client, out=tmp_path / "out")
    assert {request.seconds for request in requests} == {5.0}
    assert all(request.lo is request.hi for request in requests)
    assert len(list((tmp_path / "out").glob("*.parquet"))) >= 3
    assert_same_rows(pd.read_parquet(tmp_path / "out"), runner.load(undisturbed))


def test_a_stop_rule_waits_for_slow_jobs_and_gives_the_same_rows(client, monkeypatch):
    tables = ramp(samples=10**9, stop={"half_width": 0.25}, properties={"a": "F[0,1] x > 0.5", "b": "F[0,1] x > 0.1"})
    monkeypatch.setattr(sweep, "_DRAW_SIZE", 4)
    expected, leads, draw = runner.sweep(tables, client), Counter(), sweep._Sweep._draw

    def noting_the_lead(run, cell, samples):
        leads[samples.start - run._tallies[cell].samples] += 1
        return draw(run, cell, samples)

    monkeypatch.setattr(sweep._Sweep, "_draw", noting_the_lead)
    monkeypatch.setattr(sweep, "_MOST_AHEAD", 8)
    assert_same_rows(runner.sweep(tables, client), expected)
    assert 0 < max(leads) <= 8


@pytest.mark.parametrize("kept", [2**28, 0])
def test_a_problem_is_sent_once_unless_there_is_no_room(kept, client, ramp_file, undisturbed, monkeypatch, requests):
    uploads, upload = [], Connection._upload
    monkeypatch.setattr(Connection, "_upload", lambda *call: uploads.append(call[1]) or upload(*call))
    monkeypatch.setattr(shipping, "INLINE_BYTES", 0)
    monkeypatch.setattr(shipping, "_KEPT_BYTES", kept)
    monkeypatch.setattr(sweep, "_DRAW_SIZE", 20)
    assert_same_rows(runner.sweep(ramp_file, client), runner.load(undisturbed))
    assert len(requests) >= 6
    assert len(uploads) == 2 if kept else len(uploads) >= 6
    wait_for(lambda: not problems_on(client), "the scheduler to forget the problems")


def test_withdrawing_a_ticket_spares_those_that_are_fetched_with_it(client, monkeypatch):
    gather, has_begun, may_end = client.scheduler.gather, threading.Event(), threading.Event()

    async def slow_gather(**keys):
        has_begun.set()
        while not may_end.is_set():
            await asyncio.sleep(0.01)
        return await gather(**keys)

    monkeypatch.setattr(client.scheduler, "gather", slow_gather)
    book, (first, second) = tickets.Tickets(client), (tickets.Ticket(None, is_long=True) for _ in range(2))
    book.open(first, partial(str, "first"), 0)
    book.open(second, partial(str, "second"), 0)
    book._send()
    wait_for(lambda: first.future.done() and second.future.done(), "both tasks")
    assert book.wait(0) == []
    assert has_begun.wait(60)
    book.close(first)
    may_end.set()
    assert book.wait(60) == [second]
    assert second.answer.result() == "second"
    book.close_all()


def test_the_client_keeps_no_log_of_the_boxes_that_it_has_sent(client, monkeypatch, requests):
    monkeypatch.setattr(sweep, "_DRAW_SIZE", 1)
    monkeypatch.setattr(Connection, "may_grow", False)
    runner.sweep(ramp(samples=40), client)
    logged = [message for messages in list(client.scheduler_comm.recent_message_log) for message in messages]
    assert len(requests) == 40
    assert sum(len(message["keys"]) for message in logged if message["op"] == "update-graph") <= 12


@pytest.mark.slow
def test_a_large_problem_outlives_its_workers_but_not_its_client(processes, tmp_path):
    (tmp_path / "large.toml").write_text(LARGE)
    _, _, address = processes.scheduler()
    doomed = processes.worker(address, "--name", "doomed", env=faults(gate=tmp_path / "gate"))
    arguments = ["sweep", "large.toml", "--samples", 4, "--out", "out", "--scheduler", address]
    killed = processes.runner(*arguments)
    with Client(address, set_as_default=False) as client:
        wait_for(lambda: len(problems_on(client)) == 2, "both problems")
        wait_for_rows(tmp_path / "out")
        killed.send_signal(signal.SIGKILL)
        wait_for(lambda: not problems_on(client), "the scheduler to forget the problems")
        resumed = processes.runner(*arguments)
        wait_for(lambda: problems_on(client), "the problem")
    doomed.kill()
    processes.worker(address, "--name", "late")
    finish(resumed)
    rows = runner.load(tmp_path / "out")
    assert (len(rows), set(rows.worker)) == (8, {"doomed", "late"})
    assert np.array_equal(rows.verdict == "Valid", rows.u > rows["property"].map({"first": 0.5, "second": 0.25}))
