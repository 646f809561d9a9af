"""Alleles of a short tandem repeat that have grown too long for an aligner to span."""

from collections import Counter
from collections.abc import Iterable

from siren_genomics.caller import kernels
from siren_genomics.caller.model.alleles import Stretch
from siren_genomics.genomeio.intervals import divide_up
from siren_genomics.genomeio.variants.normal_form import Edit

MIN_EXPANDING = 12  # bases of a repeat in the reference
_WORD = 9  # bases of the repeat, by which a read shows where it begins and ends
_COMMONEST = 3
_BEYOND_LONGEST = 2  # units; the longest that is seen may have been cut short by its read's end


def propose_expansions(stretch: Stretch, start: int, end: int, reads: Iterable[str]) -> list[Edit]:
    """Return insertions for the longest repeat between two loci, by its lengths in some reads."""
    repeats = kernels.find_repeats(stretch.bases(start, end))
    offset = int(repeats["length"].argmax())
    length = int(repeats["length"][offset])
    if length < MIN_EXPANDING:
        return []
    first = start + int(repeats["start"][offset])
    unit = stretch.bases(first, first + int(repeats["unit"][offset]))
    word = unit * divide_up(_WORD, len(unit))

    def units_in(text: str) -> int:
        return round((text.rfind(word) - text.find(word)) / len(unit))

    own_units = units_in(stretch.bases(first, first + length))
    gains = Counter(units_in(text) - own_units for text in reads)
    grown = sorted((gain for gain in gains if gain > 0), key=lambda gain: (-gains[gain], -gain))
    if not grown or "N" in unit:
        return []
    longest = max(grown)
    wanted = {*grown[:_COMMONEST], *range(max(1, longest - 1), longest + _BEYOND_LONGEST + 1)}
    return [Edit(first, first, unit * gain) for gain in sorted(wanted)]
