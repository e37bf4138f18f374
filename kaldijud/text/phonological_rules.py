"""Adds the pronunciations that a model's phonological rules derive, as MFA does."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial

from kaldijud.models.language import PhonologicalRule
from kaldijud.models.lexicon import Entries, Pronunciations
from kaldijud.models.phone_set import PhoneSet

# Rules that insert phones may never come to an end.
_MAX_VARIANTS = 100  # of one word
_MAX_PHONES = 100  # of one variant
_MIN_PROBABILITY = 0.01


def with_variants(entries: Entries, rules: Sequence[PhonologicalRule], phones: PhoneSet) -> Entries:
    """Each rule applies to every pronunciation, and to every variant, until none is new.

    A variant with a phone that the model lacks is dropped. Any other has the probability of its
    source, times that of the rule where training has estimated one.
    """
    rewrites = [(_rewrite(rule), rule.probability or 1) for rule in rules]
    speech = set(phones.labels.values()) - {phones.silence, phones.spoken_noise}

    def closure(listed: Pronunciations) -> Pronunciations:
        found = {" ".join(phones.labels[phone] for phone in own.phones): own for own in listed}
        queue = [source for source in found if speech.issuperset(source.split())]
        for source in queue:  # which grows
            for rewrite, factor in rewrites:
                variant = " ".join(labels := rewrite(source).split())
                is_new = variant not in found and len(found) < len(listed) + _MAX_VARIANTS
                if is_new and 0 < len(labels) <= _MAX_PHONES and speech.issuperset(labels):
                    chance = max(found[source].probability * factor, _MIN_PROBABILITY)
                    found[variant] = found[source]._replace(
                        phones=phones.of_word(labels), probability=chance
                    )
                    queue.append(variant)
        return tuple(found.values())

    def forms(spelling: str) -> dict[str, Pronunciations]:
        return {form: closure(own) for form, own in entries.parse(spelling).items()}

    return Entries(entries, forms) if rules else entries


def _rewrite(rule: PhonologicalRule) -> Callable[[str], str]:
    """Replaces every match in a string of phones. `^` and `$` in a context are the word's edges."""
    before, after = rule.preceding_context, rule.following_context
    opening = "^" if before.startswith("^") else r"(?<!\S)"
    closing = "$" if after.endswith("$") else r"(?!\S)"
    patterns = {
        "before": before.removeprefix("^").strip(),
        "segment": rule.segment,
        "after": after.removesuffix("$").strip(),
    }
    groups = " ".join(f"(?P<{name}>{pattern})" for name, pattern in patterns.items() if pattern)

    def replacement(match: re.Match[str]) -> str:
        kept = match.groupdict()
        return " ".join([kept.get("before", ""), rule.replacement, kept.get("after", "")])

    return partial(re.compile(opening + groups + closing).sub, replacement)
