"""No job keeps the writers' lock to itself."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from otcgraph import OtcGraph
from otcgraph.registry import store
from otcgraph.registry.changes import Changes
from support import LEAD_ISIN, LEAD_UPI, SOVEREIGN, as_official, changed, id_of, swaption_on


@pytest.fixture
def one_step_a_turn(monkeypatch):
    monkeypatch.setattr(store, "_TURNS_IN_A_WAIT", float("inf"))
    monkeypatch.setattr(store, "_KEYED_AT_A_TIME", 2)


def test_a_writer_gets_in_while_a_job_goes_on(registry):
    """The job goes on until the writer is through, so it cannot be outwaited."""
    registry.register(SOVEREIGN)
    job = OtcGraph(max_database_wait_seconds=1.0)._service.registry
    begun, through = threading.Event(), threading.Event()

    def step(*_):
        begun.set()
        if not through.is_set():
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(job.in_turns, range(5000), step)
        begun.wait(30)
        try:
            assert registry.register(LEAD_UPI).created and not running.done()
        finally:
            through.set()


def killed_after_one_refresh(graph, record, monkeypatch):
    genuine, calls = Changes.refresh, []

    def dying(*arguments):
        if calls:
            raise KeyboardInterrupt
        calls.append(genuine(*arguments))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Changes, "refresh", dying)
        graph.import_records([record])


def test_the_children_of_one_row_are_repointed_in_turns_and_after_a_kill(registry, one_step_a_turn, monkeypatch):
    def parents():
        return [each["ISIN"]["Parents"]["UPI"] for each in registry.export() if "ISIN" in each]

    registry.register_all(changed(LEAD_ISIN, PriceMultiplier=number) for number in range(1, 6))
    local = registry.register(LEAD_UPI).record
    official = as_official(local, 1)
    killed_after_one_refresh(registry, official, monkeypatch)
    assert parents() == [id_of(official)] * 2 + [id_of(local)] * 3
    assert [each.outcome for each in OtcGraph().import_records([official])] == ["unchanged"]
    assert parents() == [id_of(official)] * 5


def test_a_swaption_that_waits_to_be_repointed_gets_no_twin(registry, one_step_a_turn, monkeypatch):
    def swaptions(swap):
        return registry.register_all(swaption_on(id_of(swap), PriceMultiplier=number) for number in range(1, 6))

    swap = registry.register(SOVEREIGN).record
    before = [id_of(each.record) for each in swaptions(swap)]
    official = as_official(swap, 1, parent=swap["ISIN"]["Parents"]["UPI"])
    killed_after_one_refresh(registry, official, monkeypatch)
    assert [(id_of(each.record), each.created) for each in swaptions(official)] == [(each, False) for each in before]
