"""The aligner's constants. They are not part of the public API."""

from dataclasses import dataclass
from typing import NamedTuple


class GapCosts(NamedTuple):
    """The negative log probabilities of departing from a transcript (Hazen, 2006).

    A gap lies between two words that are said, and holds the filler, skipped words or both.
    """

    opening: float  # of any gap, which its arc with the label GAP bears
    filler: float  # of each stretch of speech in it
    first_skip: float  # of skipping a word as it opens
    skip: float  # of skipping any other word
    passage: float  # of skipping any number of words,
    passage_word: float  # and of each of those
    noise_frame: float = 0.03  # of each frame of the filler in a word that has no pronunciation


_EDITED_GAPS = GapCosts(
    opening=3.5, filler=0.5, first_skip=4.5, skip=6.5, passage=18, passage_word=0.1
)


@dataclass(frozen=True, kw_only=True)
class AlignerSettings:
    """They were tuned on LibriSpeech's dev set. Costs are negative log probabilities."""

    # The search.
    acoustic_scale: float = 0.1  # as Kaldi's steps and MFA align
    max_active: int = 2000
    narrow_beam_scale: float = 0.5  # of the last search, where it keeps near an early path
    # In that search, and in the wide one as in Kaldi. To keep many, a search opens every gap.
    min_active: tuple[int, int] = (20, 200)
    retry_max_active: int = 20_000  # about 600 words, where no path reached the end
    pause_weight: float = 0.15  # on a pause's probability, as a masked sound looks like one
    max_kept_frames: int = 12_000  # A longer window is scored again for each use.

    # The filler.
    filler_pdfs: int = 150  # With all the model's, it told right words from wrong no better.
    filler_scale: float = 0.5
    filler_bonus: float = 3.5  # It puts the filler midway between right words and wrong ones.
    filler_staying: float = 0.9  # the probability of its self-loop, where boundaries are refined
    score_floor: float = 15.5  # below the filler, which bounds the harm of a few odd frames

    # The boundaries.
    boundary_reach: int = 16  # the frames by which one can move
    speech_shape: int = 3  # of a state's duration. Silence keeps the HMM's own, which is 1.
    final_lengthening: float = 2.0  # of the phone before a pause
    room_delay: float = 10.0  # in ms: early reflections, which no method models, delay each sound

    # Where the speech departs from the transcript.
    gaps: GapCosts = _EDITED_GAPS
    max_passage_words_cost: float = 5.0  # of all of a window's, which must be within the beam
    verbatim_gap: float = 10.0  # what each gap costs more in a verbatim transcript
    edited_cost: float = 10.0  # of taking a transcript to be edited,
    edited_word_cost: float = 0.4  # and for each word said, which an edit could have changed
    disputed_frames: int = 8  # A word that moves more between the two kinds is less certain.
    smoothed_frames: int = 15  # over which speech must beat silence to count as untyped
    speech_margin: float = 3.0  # by which it must, in log-likelihood
    max_odds: float = 10.0  # of one frame, so that a click is not speech
    min_untyped_frames: int = 10  # in a gap,
    min_untyped_in_pause: int = 30  # and where the path has only a pause
    untyped_pause_frames: int = 100  # A shorter pause does not end a stretch of untyped speech.
    min_agreement: float = 1 / 3  # of the words or of the speech, or else it is another's

    # Long recordings.
    long_frames: int = 4000  # An utterance is long if it has more frames,
    long_words: int = 200  # or more words.
    max_bigram_words: int = 1500  # With more, a quick search first narrows each stretch's down.
    quick_beam: float = 20.0
    early_max_active: int = 1000
    backoff: float = 3.0  # the cost of leaving a transcript's bigram
    anchor_words: int = 2  # that must agree on each side of an anchor
    max_repeats: int = 32  # of a phrase, on each side of its expected place, that may match it
    window_frames: int = 1200  # A longer window is cut, if it has an anchor in a pause.
    max_window_words: int = 600  # Beyond that, only the words nearest to an anchor are searched.

    # Their voices.
    section_frames: int = 60_000  # the most that are clustered and learned from at once
    stretch_frames: int = 2000  # the most that are searched at once in an early pass
    part_frames: int = 500  # the most that are assumed to have one voice
    pause_frames: int = 31  # over which the level is averaged, to find where to cut
    min_turn_frames: int = 100
    voice_dimension: int = 13  # the features that tell voices apart
    speech_level: float = 1.0  # above a part's floor, in log energy
    min_part_speech: int = 40  # in frames, to judge its voice
    min_voice_speech: int = 1000  # in frames, to be adapted to alone
    voice_distance: float = 2.0  # between two voices, in log-likelihood for each frame


SETTINGS = AlignerSettings()
