import pytest

from breathbeat.errors import BreathbeatError
from breathbeat.recording import Mark, Recording
from breathbeat.stretches import Stretch, described, epochs, marked, time_range


def recording(*marks):
    return Recording(end_s=4000, marks=tuple(Mark(*mark) for mark in marks))


NIGHT = recording((10, "lights off"), (50, "cough"), (900, "lights on"), (950, "a=b"))


def test_a_mark_lasts_until_the_next_and_a_repeated_name_is_numbered():
    assert marked(recording((10, "rest"), (70, "task"), (100, "Rest"))) == [
        Stretch("rest", 10, 70),
        Stretch("task", 70, 100),
        Stretch("Rest (2)", 100, 4000),
    ]


def test_an_end_mark_closes_its_stretch_whatever_lies_between():
    marks = (10, "rest"), (20, "cough"), (70, "rest"), (70, "end rest"), (80, "End  Rest")
    assert marked(recording(*marks, (90, "anxiety 3/10 after rest"))) == [
        Stretch("rest", 10, 70),
        Stretch("cough", 20, 70),
        Stretch("rest (2)", 70, 80),
    ]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("Lights Off", ("lights off", 10, 50)),
        ("nap=lights off..lights on", ("nap", 10, 900)),
        ("60-360.5", ("60-360.5", 60, 360.5)),
        ("late=1:00:00-", ("late", 3600, 4000)),
        ("-5:30", ("-5:30", 0, 330)),
        ("a=b", ("a=b", 950, 4000)),
    ],
)
def test_words_for_a_stretch(words, expected):
    assert described(NIGHT, words) == Stretch(*expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("dinner", "no mark 'dinner'. It has 'lights off', 'cough'"),
        ("lights on..cough", "time order"),
        ("300-200", "must come after"),
        ("5000-6000", "ends at 4000"),
    ],
)
def test_words_that_mean_no_stretch(words, message):
    with pytest.raises(BreathbeatError, match=message):
        described(NIGHT, words)


@pytest.mark.parametrize(
    "bounds", [(-1, None), (float("nan"), None), (None, float("nan")), (None, 0)]
)
def test_a_range_that_is_none_is_refused(bounds):
    with pytest.raises(BreathbeatError):
        time_range(NIGHT, *bounds)


def test_epochs_cover_the_range_and_leave_no_scrap():
    assert [(e.start_s, e.end_s) for e in epochs(10, 700, 300)] == [
        (10, 310),
        (310, 610),
        (610, 700),
    ]
    assert [e.end_s for e in epochs(0, 600.4, 300)] == [300, 600.4]
