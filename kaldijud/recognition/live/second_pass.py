"""A stream's second pass, which learns from each piece and then decodes it for the final result."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from kaldijud.base.kernel_types import Ints
from kaldijud.estimation.conditions import conditions_of
from kaldijud.learning.loop import learn
from kaldijud.models.state import Adaptation, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.options.live import LiveSettings
from kaldijud.recognition.live.adaptation_state import AdaptationState
from kaldijud.recognition.live.first_pass import Estimates, trailing_pause
from kaldijud.recognition.live.window import Window, last_noise
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.recognition.result import Recognition
from kaldijud.search.best_path import Hypothesis, Search
from kaldijud.search.word_lattice import WordLattice
from kaldijud.signal.dereverberation import Spectra
from kaldijud.signal.live_dereverberation import Predictor

_WAITING_SPECTRA = 8  # the pieces that are held for WPE until a room is found


class Ending(Enum):
    """What follows a piece, as far as the first pass knows."""

    SPEECH = auto()
    PAUSE = auto()
    END_OF_STREAM = auto()


class Report(NamedTuple):
    """What the thread hands back after each task."""

    estimates: Estimates | None = None  # None where nothing new was learned
    predictor: Predictor | None = None
    ends_utterance: bool = False
    result: Recognition | None = None  # None where the utterance had no words


class SecondPass:
    """Its tasks run one at a time and in order, so no result depends on when they run."""

    def __init__(
        self,
        pipeline: Pipeline,
        settings: LiveSettings,
        start: AdaptationState,
        lattice_beam: float,
    ) -> None:
        self._pipeline, self._settings, self._learner = pipeline, settings, pipeline.learner
        self._schedule = self._learner.live_schedule()
        self._decoder = pipeline.searches.require_decoder()
        self._pruning = replace(pipeline.learner.last_pruning, lattice_beam=lattice_beam)
        pieces = (self._for_history(u.given, u) for u in start.history)
        self.state = replace(start, history=SpeakerState(tuple(pieces)))
        self._search = Search(self._decoder, self._pruning)
        self._first_frame = self._frames = 0  # of the search, and of all that has been decoded
        self._spoken: list[UtteranceState] = []  # the utterance's windows that held speech
        self._spectra: deque[Spectra] = deque(maxlen=_WAITING_SPECTRA)

    def first_estimates(self) -> Estimates:
        pieces = self.state.history.utterances
        return _estimates(pieces[-1]) if pieces else Estimates(None, Adaptation())

    def decode(
        self, window: Window, given: Utterance, spectra: Spectra | None, ending: Ending
    ) -> Report:
        """Learns from the window, whose frames are `given`, and decodes its piece."""
        history, estimates = self.state.history, None
        joined = history.with_utterances([*history, UtteranceState.of(given)])
        *earlier, latest = learn(joined, self._schedule.of_latest)
        for scores in window.scores(self._pipeline, self._learner.score, latest):
            self._search.advance(scores)
        self._frames += window.end - window.first
        path = self._search.best(is_finished=False)
        if latest.sound and latest.has_speech:
            estimates = _estimates(latest)
            self._spoken.append(latest)
            if path and (piece := self._piece(window, latest, path.alignment)):
                self._remember([*(u for u in earlier if u.sound), piece])
                self._fit_predictor(spectra)
        if not self._ends(ending, path):
            return Report(estimates, self.state.predictor)
        result = self._result() if path and path.words else None
        self._search, self._spoken = Search(self._decoder, self._pruning), []
        self._first_frame = self._frames
        return Report(estimates, self.state.predictor, True, result)

    def review(self, *, is_in_pause: bool) -> Report:
        """Improves what the history shares, if enough of it is new.

        Within an utterance it waits twice as long, since it might delay the final result.
        """
        state = self.state
        wanted = self._settings.review_share * sum(len(u.statics) for u in state.history)
        if state.frames - state.reviewed_frames > wanted * (1 if is_in_pause else 2):
            reviewed = SpeakerState(learn(state.history, self._schedule.of_history).utterances)
            self.state = replace(state, history=reviewed, reviewed_frames=state.frames)
        return Report(None, state.predictor)

    def _ends(self, ending: Ending, path: Hypothesis | None) -> bool:
        """Whether the utterance ends here. The first pass can take a quiet word for a pause."""
        if ending is Ending.SPEECH:
            return False
        if ending is Ending.END_OF_STREAM or path is None:
            return True
        # Its path lacks the first pass's last block.
        longest = self._settings.max_utterance_frames - self._settings.block_frames
        pause = trailing_pause(path.alignment, self._pipeline)
        return pause >= self._settings.confirming_pause or len(path.alignment) >= longest

    def _piece(self, window: Window, latest: UtteranceState, path: Ints) -> UtteranceState | None:
        """Returns the decoded frames as a piece of the history, if they hold speech."""
        statics = window.statics[window.first : window.end]
        pdfs = path[len(path) - len(statics) :]
        is_silent = trailing_pause(pdfs, self._pipeline) == len(pdfs)
        if len(statics) < self._settings.min_history_piece or is_silent:
            return None
        piece = self._for_history(Utterance("stream", statics.copy(), alignment=pdfs), latest)
        return piece if piece.sound else None

    def _for_history(self, given: Utterance, learned: UtteranceState) -> UtteranceState:
        (piece,) = self._learner.find_sound(SpeakerState.of([given]))
        return replace(piece, noise=last_noise(learned), adaptation=learned.adaptation)

    def _remember(self, pieces: list[UtteranceState]) -> None:
        frames = self.state.frames + len(pieces[-1].statics)
        limit = min(self._settings.history_share * frames, self._schedule.history_frames)
        while sum(len(piece.statics) for piece in pieces[1:]) >= limit:
            del pieces[0]
        self.state = replace(self.state, history=SpeakerState(tuple(pieces)), frames=frames)

    def _fit_predictor(self, spectra: Spectra | None) -> None:
        """Starts WPE once there is a room and enough speech, and then keeps it up to date."""
        if spectra is None:
            return
        self._spectra.append(spectra)
        predictor, noise = self.state.predictor, self.state.history[-1].noise
        if predictor is None:
            if not (noise and noise.room) or self.state.frames < self._settings.wpe_frames:
                return
            predictor = Predictor.untrained(len(spectra), noise.room.reverberation_time)
        while self._spectra:
            predictor = predictor.updated(self._spectra.popleft())
        self.state = replace(self.state, predictor=predictor)

    def _result(self) -> Recognition | None:
        path, cepstra = self._search.best(), self._pipeline.model.front_end.cepstra
        if path is None or path.lattice is None or not path.words or not self._spoken:
            return None
        lattice = WordLattice.of(path.lattice, self._decoder.words, self._pruning.lattice_beam)
        path = path._replace(first_frame=self._first_frame)
        return Recognition(
            path.words,
            last_noise(self._spoken[-1]),
            self._decoder.word_times(path, cepstra.exact_shift),
            *conditions_of(self._spoken, cepstra),
            lattice.confidences(path.words),
            lattice,
        )


def _estimates(learned: UtteranceState) -> Estimates:
    return Estimates(last_noise(learned), learned.adaptation)
