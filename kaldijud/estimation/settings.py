"""The settings of noise estimation, with every default decided."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options import Options

_PASSES = {"supervised": 3, "ubm": 1, "hybrid": 2}


@dataclass(frozen=True)
class Recipe:
    from_edges: bool  # the papers' recipe: no priors, no sharing, one noise for an utterance
    uses_background: bool
    supervised_updates: int
    phase_factor: float
    random_phase: bool
    components: int
    newton_iterations: int  # at most, in each supervised update

    @classmethod
    def of(cls, options: Options, phase_factor: float, unshared_iterations: int = 3) -> Recipe:
        """The last two are the method's; see Compensation."""
        from_edges = options.noise_init == "edges"
        schedule = options.noise_estimation or "supervised"
        return cls(
            from_edges=from_edges,
            uses_background=schedule != "supervised",
            supervised_updates=0
            if schedule == "ubm"
            else (options.passes or _PASSES[schedule]) - 1,
            phase_factor=phase_factor if options.alpha is None else options.alpha,
            random_phase=bool(options.random_phase),
            components=options.noise_components or 1,
            newton_iterations=unshared_iterations if from_edges else 3,
        )
