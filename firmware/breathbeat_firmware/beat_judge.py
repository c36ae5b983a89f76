"""The per-candidate stage of the beat detector, which the host runs unchanged.

Every decision falls at a deadline on the signal's own clock, so the outcome does not depend on
how often `advance` is called.
"""

from breathbeat_protocol.units import (
    ECG_CLIPPED,
    ECG_NOISY,
    HUM,
    LEADS_OFF,
    NO_HEARTBEAT,
    SAMPLE_RATE_HZ,
    SUBTICKS,
    TICK_MASK,
)

from breathbeat_firmware.beat_evidence import Candidate, Evidence
from breathbeat_firmware.ecg_filter import CANDIDATE_DELAY, RING, SMOOTH_DELAY, STEP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

# What the judge waits for until its deadline.
_IDLE = 0  # A first candidate. There is no deadline.
_LEARNING = 1  # Enough signal to know what a beat looks like.
_LISTENING = 2  # A beat. At the deadline the heartbeat counts as lost.
_DOUBTING = 3  # Something better than the doubtful candidate that it holds (search-back).
_HOLDING = 4  # A better candidate for the same beat as the one that it holds.

_NEVER = 1 << 29
# Two beats at 30 a minute fit in this. Nothing older is looked at again, so it fits in the ring.
_LOOK_BACK = 5 * SAMPLE_RATE_HZ // 2
_RETRY_TICKS = SAMPLE_RATE_HZ // 4
_REFRACTORY_TICKS = SAMPLE_RATE_HZ // 5
# With the filter's delay and the wait for a whole block, this keeps the latency under 0.5 s.
_HOLD_TICKS = SAMPLE_RATE_HZ // 4
_SILENT_TICKS = 3 * SAMPLE_RATE_HZ
_LOST_TICKS = 7 * SAMPLE_RATE_HZ
# Candidates this close are two views of one complex.
_SAME_COMPLEX_TICKS = 60
_DOUBTFUL_POINTS = -130
# This many beats in the look-back are 120 a minute.
_RACING_BEATS = 5
# A candidate this many times lower than the usual beat is not worth weighing.
_NEGLIGIBLE = 10
# Candidates are at least 28 ticks apart, so this many cover the look-back.
_QUEUE_MASK = 63

_CLIPPED_STEPS = SAMPLE_RATE_HZ // STEP // 4
# Hum is a mean swing of at least 40 counts, and more of it than white noise would give.
_LEAST_HUM = 40 * SAMPLE_RATE_HZ // STEP
_HUM_OVER_ACTIVITY = 2


class BeatJudge:
    """Calls `on_beat(tick, subtick, kind)`. Its clock reads RING at the sample `tick`."""

    def __init__(
        self,
        on_beat: "Callable[[int, int, int], None]",
        tick: int,
        smooth: "Sequence[int]",
        mask: int,
    ) -> None:
        self._on_beat = on_beat
        self._origin = (tick - RING - SMOOTH_DELAY) & TICK_MASK
        self._evidence = Evidence()
        self._fresh, self._held = Candidate(smooth, mask), Candidate(smooth, mask)
        # Candidates stay in the queue after they are weighed, since search-back returns to them.
        self._centres = [0] * (_QUEUE_MASK + 1)
        self._heights = [0] * (_QUEUE_MASK + 1)
        self._next = self._end = 0
        self._after_held = self._rival_before_held = 0
        self._state, self._deadline = _IDLE, _NEVER

    def offer(self, centre: int, height: int) -> None:
        if centre > self._deadline:
            self._run(centre)
        end = self._end
        self._centres[end], self._heights[end] = centre, height
        self._end = (end + 1) & _QUEUE_MASK
        if self._state >= _LISTENING:
            self._next = self._end
            self._consider(centre, height)
        elif self._state == _IDLE:
            self._learn_from(end)

    def advance(self, clock: int) -> None:
        """Decide all that can be, now that the filter has come to `clock`."""
        if clock - CANDIDATE_DELAY > self._deadline:
            self._run(clock - CANDIDATE_DELAY)

    def finish(self, clock: int) -> None:
        """Decide the rest, since no more signal will come."""
        now = clock - CANDIDATE_DELAY
        self._run(now)
        while self._state == _LEARNING:
            self._try_to_lock(now)
        self._run(now)
        if self._state == _HOLDING:
            self._accept()

    def quality(self, clock: int, leads_off: int, railed: int, hum: int, activity: int) -> int:
        """Return the flags of the second before `clock`, given the filter's totals for it."""
        self.advance(clock)
        if leads_off:
            return LEADS_OFF
        flags = ECG_CLIPPED if railed >= _CLIPPED_STEPS else 0
        if hum > _LEAST_HUM and hum > _HUM_OVER_ACTIVITY * activity:
            flags |= HUM
        if not self._hears_a_heart(clock - CANDIDATE_DELAY):
            return flags | NO_HEARTBEAT
        return (
            flags | ECG_NOISY if self._state >= _LISTENING and self._evidence.hopeless() else flags
        )

    def rewind_clock(self, ticks: int) -> None:
        """Count from `ticks` later, which keeps every time a small int."""
        self._origin = (self._origin + ticks) & TICK_MASK
        for index in range(_QUEUE_MASK + 1):
            self._centres[index] = max(self._centres[index] - ticks, -RING)
        if self._state != _IDLE:
            self._deadline -= ticks
        if self._state >= _LISTENING:
            self._evidence.rewind_clock(ticks)
        if self._state >= _DOUBTING:
            self._held.rewind_clock(ticks)

    def _run(self, now: int) -> None:
        """Take deadlines and queued candidates in the order of their times, up to `now`."""
        while True:
            index = self._next
            queued = index != self._end and self._state >= _LISTENING
            if (self._centres[index] if queued else now) > self._deadline:
                self._meet_deadline()
            elif queued:
                self._next = (index + 1) & _QUEUE_MASK
                self._consider(self._centres[index], self._heights[index])
            else:
                return

    def _meet_deadline(self) -> None:
        if self._state == _HOLDING:
            self._accept()
        elif self._state == _DOUBTING:
            self._evidence.rival = self._rival_before_held
            self._next = self._after_held
            self._accept()
        elif self._state == _LEARNING:
            self._try_to_lock(self._deadline)
        else:
            self._learn_from(self._next)

    def _consider(self, centre: int, height: int) -> None:
        evidence, candidate = self._evidence, self._fresh
        if height * _NEGLIGIBLE < evidence.shapes.usual.height:
            if self._state != _HOLDING:
                evidence.turn_down(centre, height)
            return
        if centre - evidence.last < _REFRACTORY_TICKS:
            return
        candidate.place(centre, height)
        evidence.weigh(candidate)
        if candidate.at - evidence.last < _REFRACTORY_TICKS:
            return
        if self._state == _HOLDING:
            self._challenge(candidate)
        elif candidate.points > 0:
            self._hold(candidate)
        else:
            self._doubt(candidate)

    def _challenge(self, candidate: Candidate) -> None:
        held, evidence = self._held, self._evidence
        # A candidate that dwarfs the held one wins too, or a P wave once learnt would stay.
        if candidate.points > held.points or candidate.height > 4 * max(
            held.height, evidence.noise
        ):
            if candidate.at - held.at > _SAME_COMPLEX_TICKS:
                evidence.turn_down(held.at, held.height)
            self._hold(candidate)

    def _hold(self, candidate: Candidate) -> None:
        self._fresh, self._held = self._held, candidate
        wait = max(min(self._evidence.rr >> 1, _HOLD_TICKS), _REFRACTORY_TICKS)
        self._state, self._deadline = _HOLDING, candidate.centre + wait

    def _doubt(self, candidate: Candidate) -> None:
        """Keep the best of the poor candidates, in case the beat that is due does not come."""
        evidence = self._evidence
        candidate.points -= evidence.lateness_cost(candidate)
        to_beat = self._held.points if self._state == _DOUBTING else _DOUBTFUL_POINTS
        if candidate.points > to_beat and evidence.beats:
            self._fresh, self._held = self._held, candidate
            self._after_held, self._rival_before_held = self._next, evidence.rival
            overdue = max(evidence.due, candidate.centre) + (evidence.rr >> 1)
            self._state, self._deadline = _DOUBTING, min(overdue, candidate.centre + _LOOK_BACK)
        evidence.turn_down(candidate.at, candidate.height)

    def _accept(self) -> None:
        beat = self._held
        subticks = self._evidence.accept(beat)
        self._state, self._deadline = _LISTENING, beat.centre + _LOST_TICKS
        tick = (self._origin + subticks // SUBTICKS) & TICK_MASK
        self._on_beat(tick, subticks % SUBTICKS, self._evidence.kind(beat))

    def _learn_from(self, index: int) -> None:
        self._next = index
        if index == self._end:
            self._state, self._deadline = _IDLE, _NEVER
        else:
            self._state, self._deadline = _LEARNING, self._centres[index] + _LOOK_BACK

    def _try_to_lock(self, now: int) -> None:
        """Start on the queue if it holds two clear beats. If not, drop its start and wait."""
        start = self._centres[self._next]
        tallest = self._tallest(-_NEVER)
        # The taller of the two is the likelier to be an artefact or an ectopic beat.
        second = self._tallest(self._centres[tallest])
        height = self._heights[second] if second >= 0 else 0
        if 3 * height > self._heights[tallest] and self._stands_out(height, start, now):
            self._fresh.place(self._centres[second], height)
            self._evidence.restart(self._fresh, start)
            self._state, self._deadline = _LISTENING, start + _LOST_TICKS
            return
        index = self._next
        while index != self._end and self._centres[index] < start + _RETRY_TICKS:
            index = (index + 1) & _QUEUE_MASK
        self._learn_from(index)

    def _tallest(self, apart_from: int) -> int:
        """Return the index of the tallest queued candidate away from a time, or -1."""
        best, index = -1, self._next
        while index != self._end:
            if abs(self._centres[index] - apart_from) >= _REFRACTORY_TICKS and (
                best < 0 or self._heights[index] > self._heights[best]
            ):
                best = index
            index = (index + 1) & _QUEUE_MASK
        return best

    def _stands_out(self, height: int, start: int, stop: int) -> bool:
        """Tell whether peaks of this height are more than hum or hiss would give."""
        tall = middling = 0
        index = self._next
        while index != self._end:
            if 4 * self._heights[index] > 3 * height:
                tall += 1
            elif 2 * self._heights[index] > height:
                middling += 1
            index = (index + 1) & _QUEUE_MASK
        # A fast heart leaves little calm between its beats, but unlike noise they are all alike.
        racing = tall >= _RACING_BEATS and 4 * middling < tall
        return self._fresh.mostly_below(height // (2 if racing else 5), start, stop)

    def _hears_a_heart(self, now: int) -> bool:
        if self._state == _LEARNING:
            # The beats of this second may yet be reported, and must not fall in a flagged one.
            height = self._heights[self._tallest(-_NEVER)]
            return self._stands_out(height, now - SAMPLE_RATE_HZ + CANDIDATE_DELAY, now)
        return self._state == _HOLDING or (
            self._state != _IDLE and now - self._evidence.last < _SILENT_TICKS
        )
