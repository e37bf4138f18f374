"""The one loop that learns about a speaker. What it does, and in what order, is data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from kaldijud.models.state import SpeakerState

Step = Callable[[SpeakerState], SpeakerState]


class When(NamedTuple):
    """A choice of steps, by a condition that is tested when the loop reaches it."""

    condition: Callable[[SpeakerState], bool]
    steps: Schedule
    otherwise: Schedule = ()


Schedule = Sequence[Step | When]


class LiveSchedule(NamedTuple):
    """The steps of a stream, whose state has its history and then its latest frames.

    The history is the latest pieces that held speech, each with its path as a given alignment.
    """

    of_latest: Schedule  # learns what is needed to score the latest frames
    of_history: Schedule  # improves what the pieces share, now and then, from the history alone
    history_frames: int  # the most that are kept


def learn(state: SpeakerState, schedule: Schedule) -> SpeakerState:
    """Runs the steps in order. Each takes the state that the one before it returned."""
    for step in schedule:
        if isinstance(step, When):
            state = learn(state, step.steps if step.condition(state) else step.otherwise)
        else:
            state = step(state)
    return state


def describe(schedule: Schedule) -> list[Any]:
    """Returns the names and arguments of the steps, for plan.json."""
    return [
        {
            "if": _name(step.condition),
            "then": describe(step.steps),
            "else": describe(step.otherwise),
        }
        if isinstance(step, When)
        else _name(step)
        for step in schedule
    ]


def _name(function: Callable[..., Any]) -> str:
    if not isinstance(function, partial):
        return function.__name__
    return f"{_name(function.func)}({', '.join(f'{k}={v}' for k, v in function.keywords.items())})"
