"""What a room in a given noise model asks of the features."""

from collections.abc import Sequence

from kaldijud.enhancement.dereverberation import dereverberated
from kaldijud.models.room import Room
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline


def for_given_noise(pipeline: Pipeline, utterances: Sequence[Utterance]) -> list[Utterance]:
    """A stored room may describe dereverberated features, which are then made again."""
    result = list(utterances)
    rooms = {i: room for i, u in enumerate(utterances) if u.sound and (room := _room_of(u))}
    if rooms and pipeline.entry.learner != "joint":
        pipeline.warn_once(
            f"the given noise has a room, which --method {pipeline.plan.method} ignores. "
            "Use the default method, or estimate the noise with this one."
        )
        return result
    groups: dict[float, list[int]] = {}
    for index, room in rooms.items():
        if room.follows_wpe:
            groups.setdefault(room.reverberation_time, []).append(index)
    is_allowed = pipeline.plan.learning.finds_rooms
    for seconds, indices in groups.items():
        cepstra = pipeline.model.front_end.cepstra
        if is_allowed and (dried := dereverberated(result, indices, cepstra, seconds)):
            result = dried
        else:
            obstacle = "there is no audio" if is_allowed else "--no-reverberation forbids that"
            pipeline.warn_once(
                f"the given noise was estimated on dereverberated audio, but {obstacle}, so it "
                "understates the room. Give the audio, or estimate the noise from these features."
            )
    return result


def _room_of(utterance: Utterance) -> Room | None:
    return utterance.noise.spans[0].dominant.room if utterance.noise else None
