import _thread
import time
from itertools import cycle
from threading import Event

import pytest

from cabaccli.codec.core import threads
from cabaccli.codec.core.pipeline import Workers


def test_a_slow_job_does_not_hold_up_those_behind_it():
    last_is_done, shares = Event(), []

    def work(number):
        if number == 49:
            last_is_done.set()
        return number if number else last_is_done.wait(30)

    assert Workers(2, shares.append).gather(work, range(50)) == [True, *range(1, 50)]
    assert shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize("fates", ["refused", "refused runs", "runs refused", "dies", "dies runs"])
def test_work_is_done_by_whichever_threads_start(monkeypatch, fates):
    fate, start = cycle(fates.split()), _thread.start_new_thread

    def unreliable(function, arguments):
        match next(fate):
            case "refused":
                raise RuntimeError("can't start new thread")
            case "runs":
                start(function, arguments)

    monkeypatch.setattr(_thread, "start_new_thread", unreliable)
    monkeypatch.setattr(threads, "PATIENCE", 0.001)
    assert list(Workers(3).map(lambda number: -number, range(20))) == list(range(0, -20, -1))
    with pytest.raises(ZeroDivisionError):
        Workers(2).run(lambda number: 1 / number, [2, 1, 0, 3])


def test_a_failure_waits_for_running_work_and_drops_the_rest():
    begun, ended, second_has_begun = [], [], Event()

    def work(number):
        if not number:
            second_has_begun.wait(30)
            raise ValueError
        begun.append(number)
        second_has_begun.set()
        time.sleep(0.02)
        ended.append(number)

    with pytest.raises(ValueError):
        Workers(2).run(work, range(500))
    assert sorted(begun) == sorted(ended) and 0 < len(begun) < 499
