"""The constants of each method, which plan.json records. They are not part of the public API.

Those that no paper gives were tuned on the dev sets of AN4 and LibriSpeech. Levels are natural
logarithms of mel energy, and a prior "in frames" weighs as much as that many frames of data.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class EstimationSettings:
    """The first guess at the noise, its priors and EM, which all methods of compensation have."""

    phase_factor: float = 1.0
    random_phase: bool = False
    components: int = 1  # Gaussians in the noise model
    piece_frames: int = 400  # the length of a piece, which has one noise model
    pooled_utterances: int = 20  # the most that share evidence about the channel under EM
    from_edges: bool = False  # Start from the first and last frames, not from the quietest.
    from_minimum_energy: bool = False  # Follow Liao and Gales (2006, section 4).
    quiet_share: float = 0.15  # of the frames, which give the first noise
    uses_background: bool = False  # Iterate under the background model, before any search.
    background_iterations: int = 4
    scale_iterations: int = 6  # that find the speech's scale, where variances are normalised
    newton_iterations: int = 3  # at most in each update, as in Lu et al. (2013)
    em_iterations: int = 1  # on each path
    holds_jacobians: bool = False  # Leave their derivatives out of a step, as the papers do.
    early_beam_scale: float = 0.58  # Estimation needs a good path, not the best one.
    uses_priors: bool = True
    # Each prior has a deviation in the gain that all mel bins share, and one in each bin. They are
    # narrower than nature's, because the likelihood counts overlapping frames as independent.
    speaker_channel_prior: tuple[float, float] = (1.0, 0.5)  # about the first guess
    piece_channel_prior: tuple[float, float] = (0.1, 0.05)  # about the speaker's channel
    additive_prior: tuple[float, float] = (2.0, 2.0)
    log_variance_precision: float = 2.0
    recording_confidence: float = 50.0  # how much more precise a recording of the noise makes them
    live_history_frames: int = 800  # that a stream keeps, where it learns afresh at each piece


@dataclass(frozen=True, kw_only=True)
class EmSettings(EstimationSettings):
    """The methods that estimate the noise by EM, and then may adapt with CMLLR."""

    min_cmllr_frames: int = 500
    silence_weight: float = 0.1  # in CMLLR: pauses hold the noise, and say little of the speaker


@dataclass(frozen=True, kw_only=True)
class LiftedSettings(EstimationSettings):
    """The default method. docs/default-method.md derives it."""

    piece_frames: int = 600
    # The lift
    speech_frames: float = 3.0  # the time scale on which speech changes
    roughness: float = 2.0  # of speech from frame to frame, as a multiple of steady noise's
    rough_correlation: float = 0.3  # of that roughness in neighbouring frames
    # Scoring
    gaussians_per_class: int = 100
    class_range: tuple[int, int] = (64, 128)  # Early passes have half as many.
    frames_per_prototype: int = 60
    max_prototypes: tuple[int, int] = (8, 4)  # in the last pass, and in the early ones
    class_phase_offset: float = 2.0  # A class's average slope is that of a softer mismatch.
    scale_exponent: float = 0.3
    max_scale: float = 1.2
    # Search
    sample_frames: int = 1200  # the least that the first pass takes, and that a room is found on
    early_scale: float = 1.2  # Speech that an early path misses is learned as noise for good.
    short_speaker_frames: int = 3000  # With fewer, all early searches are wide.
    frame_step: int = 2  # An early pass scores and learns from one frame in so many,
    min_stepped_frames: int = 1000  # if the speaker has this many, and they are not single words.
    wide_beam_scale: float = 0.85
    # Sharp scores leave few states in a beam, and where they are also wrong the search is lost. So
    # the usual beam widens to keep some states. Flat scores leave many, and an early beam narrows.
    min_active: tuple[int, int] = (1500, 700)  # in the last pass, and in wide early ones
    min_active_share: float = 0.05  # of a small graph's states, which caps those
    max_early_active: int = 3000
    lattice_beam: float = 4.0  # of wide early passes, which learn from its posteriors
    min_posterior: float = 0.1  # of a pdf, relative to a frame's largest
    min_gaussian_posterior: float = 0.15  # likewise
    max_lattice_frames: int = 6000  # A longer utterance is learned from along its best path.
    # Looking ahead, a search makes fewer errors even with these shares of the usual limits.
    ahead_beam_scale: float = 0.9
    ahead_active_scale: float = 0.5
    # An alignment's last pass keeps to the pdfs of the lattice before it. A recognition's does not,
    # as a search that is wide enough to make such a lattice costs what the lattice saves.
    shortlist_beam_scales: tuple[float, float] = (0.4, 0.25)  # of that search, and of its lattice
    shortlist_reach: int = 32  # the frames by which a pdf may move from its place in the lattice
    smoothed_frames: int = 5  # over which the best pdf is chosen, where there is no graph
    extra_passes: int = 2  # at most, each after a search that changed `unsettled_share` of the pdfs
    unsettled_share: float = 0.35
    # The means
    background_steps: int = 7
    whole_background_steps: int = 3  # the last of those, which see every piece and not a sample
    background_frames: int = 100  # about the least of each piece's that those steps see
    min_noise_gain: float = 130.0  # in log-likelihood, that a short piece's noise must give
    short_frames: int = 150
    absent_noise_drop: float = 10.0  # below the quietest frames, where nothing shows a noise
    momentum: float = 0.7  # EM lowers a channel only slowly in a band that the noise masks.
    max_shared_step: float = 2.0  # The covariances are held, so no line search could judge a step.
    max_additive_step: float = 3.0
    damping: float = 0.5
    max_pooled_pieces: int = 40  # Beyond it the channel may change, and only neighbours share one.
    neighbours: int = 3
    # The noise's covariance, with priors in frames
    speaker_fluctuation_prior: float = 30.0
    piece_fluctuation_prior: float = 100.0
    fluctuation_groups: int = 48  # the most of a piece's classes and prototypes that it learns from
    # The room
    room_steps: int = 3
    room_damping: float = 20.0
    trial_level: float = -4.0  # of the faint tail that the test for a room adds
    min_trial_share: float = 0.5  # Dry speech has under 0.4 of that tail, and a mild room over 0.7.
    min_room_gain: float = 40.0  # in log-likelihood
    min_room_gain_per_frame: float = 0.25
    first_level: float = -3.0
    first_keep: float = 0.73
    keep_range: tuple[float, float] = (0.3, 0.93)
    floor_drop: float = 1.5  # In a room, the quietest frames still hold some of the tail.
    tail_fluctuations: tuple[float, ...] = (1.5, 1.0, 0.3)  # times steady noise's covariance
    # The drift, whose prior is a first-order autoregression
    drift_curves: int = 4
    knot_frames: int = 5
    drift_memory_frames: float = 15.0
    drift_deviation: float = 0.4
    min_level_deviation: float = 0.2  # Noise whose level varies less is not tracked.
    min_noise_level: float = 1.2  # nor is noise that adds less than this to the average frame
    # Adaptation, with priors in frames of speech. The broadest changes have the weakest.
    batch_utterances: int = 60  # the most of a speaker's that are adapted together
    min_transform_frames: int = 100
    cautious_transform_frames: int = 400  # the least with no graph, or to change a given transform
    warp_curves: int = 4  # the regions of the spectrum that are warped apart
    warp_prior: float = 10.0
    offset_prior: float = 50.0
    diagonal_prior: float = 150.0
    spectral_prior: float = 150.0  # on any map of the statics that all frames share
    transform_prior: float = 1500.0  # on each element, about the sum of those changes
    vector_prior: float = 50.0
    over_relaxation: float = 1.5  # What the noise masks holds a step of EM back.
    # A stream
    live_reviewed_frames: int = 6000  # of history, which give the channel, room and adaptation
    live_min_speech_frames: int = 500  # With less in its history, it learns afresh at each piece.


@dataclass(frozen=True, kw_only=True)
class AligningSettings(LiftedSettings):
    """The default method along a transcript."""

    piece_frames: int = 400  # Words can be left out, and a longer piece lets music pass for one.
    max_prototypes: tuple[int, int] = (2, 1)  # A transcript leaves few rivals to tell apart.


@dataclass(frozen=True, kw_only=True)
class RoomEnhancementSettings(LiftedSettings):
    """Enhancement in a room, which runs the default method's steps under the clean GMM."""

    smoothed_frames: int = 1
    frame_step: int = 1
    piece_frames: int = 400
    max_prototypes: tuple[int, int] = (8, 8)
    classes: int = 32
    excerpts: int = 3  # that are tested for a room
    excerpt_frames: int = 300
    passes: int = 2  # over all the speech, once the room has been fitted to a sample
    best_gaussians: int = 4  # whose estimates are averaged in each frame
