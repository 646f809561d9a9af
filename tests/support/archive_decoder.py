"""A decoder of archives that follows docs/archive-format.md, and shares nothing with Siren's."""

import json
import re
import struct
from collections import defaultdict


class Shares:
    def __init__(self):
        self.uses = 0
        self.below = [2047 * i for i in range(16)]

    def learn(self, symbol):
        step = 2**17 // (self.uses + 5)
        for i in range(1, 16):
            self.below[i] += ((32752 * (i > symbol) - self.below[i]) * step + 2**16) >> 17
        self.uses = min(250, self.uses + 1)


class Stream:
    def __init__(self, data):
        self.code = int.from_bytes(data[:8])
        self.words = (int.from_bytes(data[at : at + 4]) for at in range(8, len(data), 4))
        self.range = 2**64 - 1
        self.shares = defaultdict(Shares)

    def decode(self, below):
        starts = [0, *(below[i] + i for i in range(1, 16)), 32768]
        unit = self.range >> 15
        symbol = sum(start <= min(self.code // unit, 32767) for start in starts) - 1
        self.code -= unit * starts[symbol]
        self.range = unit * (starts[symbol + 1] - starts[symbol])
        if self.range < 2**32:
            self.range <<= 32
            self.code = self.code << 32 | next(self.words)
        return symbol

    def symbol(self, context, node=0):
        shares = self.shares[context, node]
        symbol = self.decode(shares.below)
        shares.learn(symbol)
        return symbol

    def number(self, context):
        digits = self.symbol(context)
        value = 0
        for place in range(digits):
            prefix = value if place < 2 or digits == 3 else 0
            value = 16 * value + self.symbol(context, 256 * prefix + 16 * place + digits)
        return value

    def signed(self, context):
        half, is_negative = divmod(self.number(context), 2)
        return -half - 1 if is_negative else half

    def text(self, context):
        letters = [0]
        for _ in range(self.number(context + 256)):
            high = self.symbol(context + letters[-1])
            letters.append(16 * high + self.symbol(context + letters[-1], 1 + high))
        return bytes(letters[1:])

    def entry(self, number, dictionary):
        if number:
            return dictionary[number - 1]
        text = self.text(1)
        dictionary += [text] * (len(dictionary) < 250)
        return text

    def letter(self, context):
        symbol = self.symbol(context)
        return symbol, b"ACGTNacgtn.URYK"[symbol] if symbol < 15 else self.number(6)


def titles(stream, mates):
    predictors = [[stream.symbol(0) for _ in range(24)] for _ in range(mates)]
    dictionaries = defaultdict(list)
    latest = [[], []]
    while True:
        for mate in range(mates):
            fields = []
            before = 0
            while (shape := stream.number(2**20 + 512 * (25 * mate + len(fields)) + before)) > 1:
                column = len(fields)
                if shape // 2 == 1:
                    text = latest[0][column][0]
                else:
                    text = stream.entry(shape // 2 - 2, dictionaries[column])
                context = 2**21 + 512 * (25 * mate + column) + shape // 2
                predictor = predictors[mate][column]
                number = None
                before = 0
                if shape % 2 and predictor:
                    earlier = latest[mate if predictor == 1 else 0][column : column + 1]
                    number = stream.signed(context) + sum(each or 0 for _, each in earlier)
                elif shape % 2:
                    number = stream.number(context)
                    before = number * (number < 64)
                fields.append((text, number))
            latest[mate] = fields
            yield b"".join(text + (b"" if n is None else b"%d" % n) for text, n in fields)


def prediction(stream, axis, kind, locus, length):
    steps = stream.number(5) if kind % 2 else 1
    predicted = b""
    operation = 15
    for step in range(steps):
        operation = stream.symbol(32 + operation) if kind % 2 else 0
        count = stream.number(48 + operation) if step + 1 < steps else length - len(predicted)
        predicted += {0: axis[locus : locus + count], 2: b""}.get(operation, bytes(count))
        locus += count * (operation in (0, 2))
    return predicted[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA")) if kind & 2 else predicted


def reads(stream, mates, axis):
    lengths = [0, 0]
    first_base = kind = 0
    while True:
        for mate in range(mates):
            same = stream.symbol(mate)
            length = lengths[mate] = stream.number(2) if same == 2 else lengths[0 if same else mate]
            kind = stream.symbol(80 + kind if mate else 64)
            predicted = bytes(length)
            if kind >= 4:
                turned = length * bool(kind & 2)
                if kind < 8:
                    locus = stream.number(4)
                else:
                    sign = -1 if mate and not kind & 2 else 1
                    locus = first_base + sign * stream.signed(8 + mate) - turned
                first_base = locus + turned
                predicted = prediction(stream, axis, kind, locus, length)
            predicted = predicted.lower() if stream.symbol(3) else predicted
            bases = bytearray(predicted)
            at = length
            for count in range(stream.number(10 + mate), 0, -1):
                at -= 1 + stream.number(16 + min(at // count // 8, 15))
                _, bases[at] = stream.letter(256 + predicted[at])
            word = 0
            for at in range(length):
                if not predicted[at]:
                    symbol, bases[at] = stream.letter(2**20 + word)
                    word = (4 * word + symbol % 5 % 4) % 256
            yield mate, bytes(bases), predicted


def qualities(stream, letters, tables, mate, bases, predicted):
    last = recent = unrest = word = 0
    for at, base in enumerate(bases):
        cycle = min(at, 255)
        word = (4 * word + (base >> 1) % 4) % 16
        contexts = [
            ("A", cycle // 32, base != predicted[at], word, last),
            ("B", mate, min(cycle, 127), last),
            ("C", cycle // 8, min(unrest >> 8, 7), recent >> 8),
        ]
        symbols = []
        while symbols[-1:] in ([], [15]):
            tier = min(len(symbols), 2)
            broad = tables[tier, last]
            narrow = [tables[tier, context] for context in contexts]
            for shares in narrow:
                shares.below = shares.below if shares.uses else list(broad.below)
            lanes = zip(*(shares.below for shares in narrow), strict=True)
            symbols.append(stream.decode([(((a + b + 1) >> 1) + c + 1) >> 1 for a, b, c in lanes]))
            for shares in narrow + [broad] * (broad.uses < 250):
                shares.learn(symbols[-1])
        yield letters[sum(symbols)]
        score = min(letters[sum(symbols)] - min(letters), 63)
        if not at:
            last = score
            recent = 256 * score
        recent += (256 * score - recent) >> 2
        unrest += (256 * abs(score - last) - unrest) >> 4
        last = score


def record(layout, title, fields):
    def spelled(mark):
        if mark[0] in (b"T", b"N"):
            return title if mark[0] == b"T" else re.split(rb"[ \t]", title)[0]
        left = fields[mark[0][:1]]
        count = int(mark[0][1:] or len(left))
        fields[mark[0][:1]] = left[count:]
        return left[:count]

    return re.sub(rb"[TN]|[SQ]\d*", spelled, layout)


def decode_archive(directory, contigs):
    """Return each file's text, as its blocks have it. `contigs` are upper-case texts."""
    manifest = json.loads((directory / "archive.json").read_text())
    axis = "N" * 4096 + "".join(text.ljust((len(text) + 127) // 64 * 64, "N") for text in contigs)
    axis = re.sub("[^ACGT]", "N", axis).encode()
    texts = [b""] * len(manifest["files"])
    for block in manifest["blocks"]:
        data = (directory / f"block-{block['number']:05}.bin").read_bytes()
        at = 21
        streams = []
        for size in struct.unpack_from("<4I", data, 5):
            streams.append(Stream(data[at : (at := at + size)]))
        layouts, of_titles, of_bases, of_qualities = streams
        all_titles = titles(of_titles, manifest["mates"])
        all_reads = reads(of_bases, manifest["mates"], axis)
        letters = of_qualities.text(0)
        tables = defaultdict(Shares)
        dictionary = []
        for number in range(block["reads"]):
            layout = layouts.entry(layouts.number(0), dictionary)
            read = next(all_reads)
            fields = {b"S": read[1], b"Q": bytes(qualities(of_qualities, letters, tables, *read))}
            texts[number % len(texts)] += record(layout, next(all_titles), fields)
        texts = [text + layouts.text(1) for text in texts]
    return texts
