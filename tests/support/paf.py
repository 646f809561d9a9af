"""Checking a record of matches.paf against the sequences."""

import re

from support.sequences import reverse_complement


def check_record(record, target, query, rate, least):
    name, size, start, end, strand, contig, length, first, last, equal, block, _, errors, cigar = (
        record
    )
    a, b = target[contig][int(first) : int(last)], query[name][int(start) : int(end)]
    assert (int(size), int(length)) == (len(query[name]), len(target[contig]))
    a, b, same, columns = iter(a), iter(b if strand == "+" else reverse_complement(b)), 0, 0
    for count, operation in re.findall(r"(\d+)(\D)", cigar[5:]):
        for _ in range(int(count)):
            x, y = next(a) if operation != "I" else "-", next(b) if operation != "D" else "-"
            same, columns = same + (x == y != "N"), columns + 1
    assert (list(a), list(b), same, columns, errors) == (
        [],
        [],
        int(equal),
        int(block),
        f"NM:i:{columns - same}",
    )
    assert columns >= least
    assert columns - same <= rate * columns
    assert not re.search(r"cg:Z:\d+D|D$", cigar)
