"""The graphs of a transcript: its words in order, perhaps with gaps, and its bigram."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import log

from kaldijud.models.graph import Graph
from kaldijud.models.lexicon import Lexicon, Pronunciation
from kaldijud.options.aligner_settings import GapCosts
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.phone_network import (
    END,
    GAP,
    START,
    PhoneNetwork,
    WordEnd,
    WordStart,
    cost_of,
)

Words = Sequence[Sequence[Pronunciation]]


def compile_graph(
    words: Words,
    lexicon: Lexicon,
    hmms: PhoneHmms,
    pause_weight: float = 1,
    gaps: GapCosts | None = None,
) -> Graph:
    """The words in order, each in any pronunciation, with an optional pause between any two.

    `pause_weight` multiplies the probability of each pause after a word. Without `gaps`, the paths
    are those of Kaldi's compile-train-graphs.
    """
    network, pauses = PhoneNetwork(lexicon), lexicon.pauses
    added = [network.add_word(number, word) for number, word in enumerate(words)]
    for number, (starts, ends) in enumerate(added):
        # The model of spoken noise may be weak, or even that of silence.
        if gaps and tuple(words[number]) == lexicon.spoken_noise:
            added[number] = starts, network.extend_with_filler(ends, gaps.noise_frame)
    all_ends = [[WordEnd(START, pauses.at_start)], *(ends for _, ends in added)]
    last = WordStart(END, pauses.end_after_pause, pauses.end_after_word)
    all_starts = [*(starts for starts, _ in added), [last]]
    for ends, starts in zip(all_ends, all_starts, strict=True):
        pause = network.add_pause()
        for node, chance in ends:
            network.join(node, pause, cost_of(chance * (1 if node == START else pause_weight)))
        network.join_starts(pause, starts)
        network.join_words(ends, starts)
    if gaps:
        _add_gaps(network, all_ends, all_starts, gaps, pause_weight)
    return network.compile(hmms)


def _add_gaps(
    network: PhoneNetwork,
    all_ends: Sequence[Sequence[WordEnd]],
    all_starts: Sequence[Sequence[WordStart]],
    costs: GapCosts,
    pause_weight: float,
) -> None:
    """Gives the space before each word three junctions: a gap's opening, filler and passage."""
    spaces = []
    for ends, starts in zip(all_ends, all_starts, strict=True):
        opening, passage = network.add_junction(GAP), network.add_junction()
        filler = network.add_filler(costs.filler, pause_weight)
        for end in ends:
            network.join(end.node, opening, costs.opening)
        network.join(opening, filler)
        network.join(passage, filler)
        network.join_starts(filler, starts)
        spaces.append((opening, filler, passage))
    for (opening, filler, passage), (_, next_filler, next_passage) in pairwise(spaces):
        network.join(opening, next_filler, costs.first_skip)
        network.join(filler, next_filler, costs.skip)
        network.join(filler, next_passage, costs.passage)
        network.join(passage, next_passage, costs.passage_word)


def compile_bigram(
    text: Sequence[int], vocabulary: Words, lexicon: Lexicon, hmms: PhoneHmms, backoff: float
) -> Graph:
    """Any sequence of a text's words, under its bigram, with the filler for other speech.

    `text` holds indices into `vocabulary`. A word v follows u with the probability
    c(u, v) / c(u), or else, at the further cost `backoff`, with the probability c(v) / N.
    """
    network, counts = PhoneNetwork(lexicon), Counter(text)
    unigram = network.add_filler(backoff)
    network.join(START, unigram)
    network.join(unigram, END)
    added = {number: network.add_word(number, vocabulary[number]) for number in counts}
    after_pauses = {number: network.add_junction() for number in counts}
    for number, (starts, ends) in added.items():
        pause = network.add_pause()
        network.join_starts(unigram, starts, log(len(text) / counts[number]))
        for node, chance in ends:
            network.join(node, pause, cost_of(chance))
            network.join(node, unigram, backoff)
        network.join(pause, after_pauses[number])
        network.join(after_pauses[number], unigram, backoff)
    for (first, second), count in Counter(pairwise(text)).items():
        cost, starts = log(counts[first] / count), added[second][0]
        network.join_words(added[first][1], starts, cost)
        network.join_starts(after_pauses[first], starts, cost)
    return network.compile(hmms)


def fewest_frames(words: Words, hmms: PhoneHmms) -> int:
    """The length of the shortest path through all the words."""
    return sum(min(sum(map(hmms.fewest_frames, p.phones)) for p in word) for word in words)
