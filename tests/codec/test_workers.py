from threading import Event

from cabaccli.codec.pipeline import Workers


def test_a_slow_job_does_not_hold_up_those_behind_it():
    last_is_done, shares = Event(), []

    def work(number):
        if number == 49:
            last_is_done.set()
        return number if number else last_is_done.wait(30)

    assert Workers(2, shares.append).gather(work, range(50)) == [True, *range(1, 50)]
    assert shares == sorted(shares) and shares[-1] == 1
