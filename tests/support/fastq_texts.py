"""Untidy FASTQ text, drawn at random."""

import random

from support.sequences import dna, reverse_complement

CONTIGS = {"one": dna(6000, 1) + "NNRY" + dna(500, 2), "two": dna(3001, 3)}


def _bases(draw, text):
    at = draw.randrange(len(text))
    changes = [
        text,
        text,
        text.lower(),
        text[:at] + draw.choice("ACGTNnRWu.x") + text[at + 1 :],
        text[:at] + text[at + 4 :],
        text[:at] + "GATTC" + text[at:],
        text[:at] + dna(len(text) - at, at),
        text[:at],
        "",
    ]
    return draw.choice(changes)


def _record(draw, name, bases):
    end = draw.choice(["\n", "\n", "\n", "\r\n", " \t\n"])
    width = draw.choice([1000, 1000, 1000, 17])
    qualities = "".join(
        draw.choices(draw.choice(["FFFF:,#", "".join(map(chr, range(33, 127)))]), k=len(bases))
    )
    title = name + draw.choice(
        ["", " 1:N:0:ACGT+TTGA", "\tBC:Z:é 007 12345678901234567890", " 1.2" * 30]
    )

    def wrapped(text):
        return "".join(text[at : at + width] + end for at in range(0, max(1, len(text)), width))

    plus = draw.choice(["", "", title, name])
    blank = draw.choice(["", "", "", "\n", "\ufeff"])
    return f"{blank}@{title}{end}{wrapped(bases)}+{plus}{end}{wrapped(qualities)}"


def drawn_texts(seed, fragments=60):
    """Return two files of mates, one interleaved file, or single reads."""
    draw = random.Random(seed)
    mates = [[], []]
    for number in range(fragments):
        contig = draw.choice(list(CONTIGS.values()))
        start = draw.randrange(len(contig) - 300)
        fragment = contig[start : start + 300].replace("R", "N").replace("Y", "N")
        ends = [fragment[:80], reverse_complement(fragment)[:80]][:: draw.choice([1, -1])]
        name = f"run{seed}:{number:04}:{draw.randrange(10 ** draw.randrange(12))}_{dna(6, number)}"
        for records, end in zip(mates, ends, strict=True):
            records.append(_record(draw, name, _bases(draw, end)))
    files = [mates, [[each for pair in zip(*mates, strict=True) for each in pair]], mates[:1]][
        seed % 3
    ]
    texts = ("".join(records) for records in files)
    return [draw.choice([text, text.removesuffix("\n"), text + "\n\n"]).encode() for text in texts]
