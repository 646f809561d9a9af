"""The pairs of a tumour and its normal that a sample sheet has."""

import logging
from collections import defaultdict

from siren_genomics.genomeio.errors import InputError
from siren_genomics.genomeio.reads.samplesheet import Sample
from siren_genomics.genomeio.store.storage import AnyPath

log = logging.getLogger("siren")

_IS_TUMOUR = {"0": False, "normal": False, "1": True, "tumour": True, "tumor": True}


def find_pairs(sheet: AnyPath, samples: list[Sample]) -> dict[str, tuple[Sample, Sample]]:
    """Return each tumour with its patient's normal, by the name that sarek gives the pair."""
    normals: dict[str, Sample] = {}
    tumours = defaultdict(list)
    for sample in samples:
        if not sample.patient:
            raise InputError(
                sheet, f"sample {sample.name!r} has no patient, by which pairs are told"
            )
        if _is_tumour(sheet, sample):
            tumours[sample.patient].append(sample)
        elif (earlier := normals.setdefault(sample.patient, sample)) is not sample:
            raise InputError(
                sheet,
                f"patient {sample.patient!r} has two normals, "
                f"{earlier.name!r} and {sample.name!r}; "
                "a tumour has the status 1",
            )
    if not tumours:
        raise InputError(sheet, "has no tumour; give those the status 1")

    pairs = {}
    names = {sample.name for sample in samples}
    for patient, own in tumours.items():
        if patient not in normals:
            raise InputError(sheet, f"patient {patient!r} has no normal, of status 0")
        for tumour in own:
            name = f"{tumour.name}_vs_{normals[patient].name}"
            if name in names:
                raise InputError(
                    sheet, f"a pair would have the name of another pair or sample, {name!r}"
                )
            names.add(name)
            pairs[name] = tumour, normals[patient]
    for patient in sorted(normals.keys() - tumours.keys()):
        log.warning("%s: patient %r has no tumour, and is left out", sheet, patient)
    return pairs


def _is_tumour(sheet: AnyPath, sample: Sample) -> bool:
    """A sample with no status is a normal, as in sarek."""
    found = {_IS_TUMOUR.get(status.lower().removesuffix(".0") or "0") for status in sample.statuses}
    if None in found or len(found) > 1:
        raise InputError(
            sheet,
            f"the status of {sample.name!r} must be 0 for a normal or 1 for a tumour, "
            f"in all its rows; not {', '.join(repr(each[:20]) for each in sample.statuses)}",
        )
    return True in found
