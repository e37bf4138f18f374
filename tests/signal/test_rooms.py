import numpy as np
import pytest

from kaldijud.signal.rooms import SimulatedRoom


def _schroeder_t60(response, rate):
    """T30 of ISO 3382."""
    levels = 10 * np.log10(np.cumsum(response[::-1] ** 2)[::-1])
    (fitted,) = np.nonzero((levels < -5) & (levels > -35))
    return -60 / np.polyfit(fitted / rate, levels[fitted], 1)[0]


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize("t60", [0.25, 0.6, 2.0])
def test_the_response_decays_as_asked(t60, rate):
    for random in np.random.default_rng(0).spawn(5):
        response = SimulatedRoom.drawn(t60, random).response(rate, random)
        assert _schroeder_t60(response, rate) == pytest.approx(t60, rel=0.08)


def test_the_floor_echoes_first_and_the_tail_is_as_loud_as_theory_says():
    room = SimulatedRoom(1.0, np.array([9, 7, 3.5]), np.array([4, 3, 1.0]), np.array([5.5, 3, 1.0]))
    response = room.response(16000, np.random.default_rng(0))
    assert np.flatnonzero(response)[:2].tolist() == [0, round((2.5 - 1.5) / 343 * 16000)]
    critical_distance = 0.057 * np.sqrt(room.size.prod() / room.t60)  # Sabine's
    direct_to_rest = 10 * np.log10(response[0] ** 2 / np.sum(response[1:] ** 2))
    assert direct_to_rest == pytest.approx(20 * np.log10(critical_distance / 1.5), abs=1.5)
