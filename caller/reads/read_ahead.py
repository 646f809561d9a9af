"""Reading many short stretches of alignments, in about the order of their loci."""

from siren_genomics.caller.reads.loading import ReadSource
from siren_genomics.caller.reads.pile_ups import Thinned


class ReadAhead:
    """Loads what follows a stretch too, up to a last locus, where that costs little more.

    A table's parts each span the reference, so one locus costs nearly as much as a whole shard.
    """

    def __init__(self, source: ReadSource, last: int) -> None:
        self.source = source
        self._last = last
        self._start = 0
        self._end = 0
        self._loaded: Thinned | None = None

    def thinned(self, start: int, end: int) -> Thinned:
        """Return the records that start between two loci."""
        if self._loaded is None or start < self._start or end > self._end:
            self._loaded = None  # so that two are never held
            self._start = start
            self._end = max(end, min(self.source.alignments.cheap_until(start), self._last))
            self._loaded = self.source.thinned(start, self._end)
        return self._loaded.between(self.source.reference, start, end)
