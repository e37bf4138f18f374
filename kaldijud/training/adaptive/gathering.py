"""The interface between a pass over the data and the method that it trains for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.learning.loop import Schedule
from kaldijud.models.acoustic import Model
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.options.training import AccumulationOptions
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.adaptive.statistics import Sums


class Setting(NamedTuple):
    """What one pass works with."""

    model: Model
    start: Model  # that training began with
    options: AccumulationOptions  # with the method decided
    iteration: int  # the update of the model that the statistics are for, from 1
    adapts: bool = True  # whether speakers may get transforms


class Gathered(NamedTuple):
    """What the last step of a schedule leaves as the state's statistics."""

    frames: int
    log_likelihood: float
    add_to: Callable[[Sums], None]


class Gatherer(ABC):
    """Learns the conditions of one speaker's utterances, and then what they say of the model."""

    pipeline: Pipeline
    batch_utterances: int  # the most that are learned from together
    classes: Ints | None = None  # (M,): each Gaussian's regression class, if they are to be stored

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def first_state(self, utterances: Sequence[Utterance]) -> SpeakerState: ...

    @abstractmethod
    def schedule(self, frame_weights: Mapping[str, Floats]) -> Schedule:
        """Returns steps that leave each utterance with its noise, and the state with `Gathered`."""
