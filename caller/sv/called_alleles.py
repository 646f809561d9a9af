"""Small variants, as the search for junctions needs to know them."""

from typing import NamedTuple

from siren_genomics.caller.germline.calls import Call
from siren_genomics.caller.sv.junctions import Crossing, End


class CalledAllele(NamedTuple):
    """A small variant, as VCF has it."""

    locus: int
    ref: str
    alt: str

    @property
    def gained(self) -> int:
        return len(self.alt) - len(self.ref)

    @property
    def crossing(self) -> Crossing:
        return Crossing(End(self.locus - 1, 1), End(self.locus + len(self.ref), -1), self.alt)


def alleles_of(calls: list[Call]) -> list[CalledAllele]:
    return [
        CalledAllele(call.locus, call.site.ref, alt)
        for call in calls
        for alt in call.site.alts
        if alt != "*"
    ]
