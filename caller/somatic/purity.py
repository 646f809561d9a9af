"""A tumour's purity, from its segments or else from its mutations."""

import numpy as np

from siren_genomics.caller.somatic.candidates import FRACTIONS
from siren_genomics.caller.somatic.copy_number import CopyProfile
from siren_genomics.caller.somatic.mixture import SOMATIC, Mixture

_MIN_MUTATIONS = 40
_CLONAL_SHARE = 0.15  # of the mutations, that the highest clone must have
_MAX_SPREAD = 1.45  # of such a clone's fractions, as a ratio


def estimate_purity(
    profile: CopyProfile, mixture: Mixture, mutations: int
) -> tuple[float | None, str]:
    """Return the share of the sample's cells that are the tumour's, and how that is known."""
    if profile.purity is not None:
        return profile.purity, "from the depths and inherited SNPs of its changed segments"
    if mutations < _MIN_MUTATIONS:
        return None, f"not known, as {profile.reason}, and the mutations are too few"
    spectrum = mixture.spectra[SOMATIC]
    is_near = np.abs(np.log(FRACTIONS / FRACTIONS[:, None])) <= np.log(_MAX_SPREAD) / 2
    near = is_near @ spectrum
    is_peak = (near >= _CLONAL_SHARE) & (near >= (is_near * near).max(axis=1))
    if not is_peak.any():
        return None, f"not known, as {profile.reason}, and the mutations show no clone"
    clone = is_near[np.flatnonzero(is_peak)[-1]]
    fraction = np.average(FRACTIONS[clone], weights=spectrum[clone])
    source = (
        f"from the mutations of its highest clone, taken to be in a diploid, as {profile.reason}"
    )
    return round(min(1.0, 2 * float(fraction)), 2), source
