"""How noise is estimated. recognition/plan.py decides the values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EstimationSettings:
    from_edges: bool  # or else from the quietest frames
    uses_priors: bool  # and through them, what a speaker's other pieces say of the channel
    uses_background: bool  # for iterations that need no search
    phase_factor: float
    random_phase: bool
    components: int
    newton_iterations: int  # at most, in each supervised update
    piece_frames: int  # that have one noise model
    pooled_utterances: int  # the most that share their evidence
    holds_jacobians: bool = False  # in each step, as the papers do
    from_minimum_energy: bool = False  # Liao and Gales's procedure
    em_iterations: int = 1  # on each path, in that procedure


@dataclass(frozen=True)
class LearningSettings:
    """What only the default method estimates."""

    background_steps: int  # before the first search
    finds_rooms: bool
    tracks_noise: bool
    passes_among_voices: int  # more, as their first paths are poor
    room_frames: int  # about how many a room is found and first fitted on
    room_steps: int
