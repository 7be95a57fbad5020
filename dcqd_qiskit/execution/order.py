"""Orders of circuits in which drift does the least harm.

A steady drift cancels if the shots of every circuit lie symmetrically about the middle of the run.
"""

from collections import Counter
from collections.abc import Sequence


def interleave(settings: Sequence[str], probes: Sequence[str]) -> list[str]:
    """Spread the repeats of each label, and both lists, evenly over the length of a job."""
    places = []
    for labels in (settings, probes):
        repeats = Counter(labels)
        for index, (label, count) in enumerate(repeats.items()):
            offset = (index + 0.5) / len(repeats)
            places += [((copy + offset) / count, label) for copy in range(count)]
    return [label for _, label in sorted(places, key=lambda place: place[0])]


def symmetric_order(labels: Sequence[str]) -> list[str]:
    """Return an order in which each circuit's mirror image is a repeat of it, or is of its kind.

    A kind is the first word of a label. Neighbours within one become each other's images.

    >>> symmetric_order(["setting 0"] * 4 + ["read 00", "read 11", "reference 0"])
    ['setting 0', 'setting 0', 'read 00', 'reference 0', 'read 11', 'setting 0', 'setting 0']
    """
    kinds: dict[str, list[str]] = {}
    for label in labels:
        kinds.setdefault(label.split()[0], []).append(label)
    middle = [members.pop() for members in kinds.values() if len(members) % 2]
    slots = [kind for kind, members in kinds.items() for _ in members[::2]]
    first_half, second_half = [], []
    for kind in interleave(slots, []):
        first_half.append(kinds[kind].pop(0))
        second_half.append(kinds[kind].pop(0))
    return [*first_half, *middle, *reversed(second_half)]
