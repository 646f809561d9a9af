"""The similarity search against a comparison of all pairs."""

import json
import random
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
import pyarrow.parquet as pq
import pytest

from siren_genomics.genomeio.errors import UsageError
from siren_genomics.jobs.commands import regions as regions_command
from siren_genomics.jobs.commands.options import Options
from siren_genomics.jobs.spark.session import GivenSession
from siren_genomics.siren import clusters, copies, families, grid, kernels, neighbourhood, tables
from siren_genomics.siren.clusters import Groups, Runs
from siren_genomics.siren.definition import Definition
from siren_genomics.siren.lookup import other_copies

from support.aligning import make_reference
from support.sequences import dna, reverse_complement, substituted, write_fasta


def mutate(text, rate, generator):
    return "".join(generator.choice("ACGT") if generator.random() < rate else base for base in text)


def tricky_genome(seed, length, distance):
    """Return copies on both strands, a palindrome, tandem repeats and N runs, in contigs."""
    generator, rate = random.Random(seed), (distance + 0.5) / length
    unit, arm = dna(length * 2, seed), dna(length, seed + 1)
    pieces = [mutate(unit, rate / 2, generator) for _ in range(3)] + [
        unit,
        reverse_complement(mutate(unit, rate, generator)),
    ]
    pieces += [
        arm + reverse_complement(arm),
        mutate(arm + reverse_complement(arm), rate / 2, generator),
    ]
    pieces += [
        mutate(motif * (length * 3 // 2 // len(motif)), rate / 2, generator)
        for motif in ("A", "AT", dna(17, seed))
    ]
    pieces += [
        "N" * generator.randrange(1, 70),
        unit[:length] + "N" + unit[length + 1 :],
        dna(200, seed + 2),
    ]
    generator.shuffle(pieces)
    text = "".join(pieces)
    cuts = [0, *sorted(generator.sample(range(1, len(text)), 2)), len(text)]
    return {
        **{f"c{i}": text[cuts[i] : cuts[i + 1]] for i in range(3)},
        "c0_alt": unit,
        "whole": unit[:length],
        "short": "ACGT",
    }


def components(nodes, edges):
    leader = {node: node for node in nodes}

    def find(node):
        while leader[node] != node:
            leader[node] = node = leader[leader[node]]
        return node

    for a, b in edges:
        leader[find(a)] = find(b)
    sets = defaultdict(set)
    for node in nodes:
        sets[find(node)].add(node)
    return {frozenset(members) for members in sets.values()}


def brute_force(reference, definition):
    """Clusters as sets of loci, and each substring's nearest distance and count."""
    length, loci, texts = definition.length, [], []
    for contig in np.flatnonzero(~reference.is_alt):
        for locus in range(reference.starts[contig], reference.ends[contig] - length + 1):
            if "N" not in (text := reference.bases_between(locus, locus + length)):
                loci.append(locus)
                texts.append(text)

    def one_hot(strings):
        letters = np.frombuffer("".join(strings).encode(), np.uint8).reshape(
            len(strings), length, 1
        )
        return (
            (letters == np.frombuffer(b"ACGT", np.uint8))
            .reshape(len(strings), -1)
            .astype(np.float32)
        )

    strands = (
        [texts]
        if definition.forward_only
        else [texts, [reverse_complement(text) for text in texts]]
    )
    apart = np.stack([length - one_hot(texts) @ one_hot(strand).T for strand in strands]).astype(
        np.int16
    )
    apart[:, np.arange(len(loci)), np.arange(len(loci))] = 999
    nearest = apart.min(axis=(0, 2))
    counts = (apart == nearest[None, :, None]).sum(axis=(0, 2))
    near = {
        locus: (d, n) if d <= definition.distance else (-1, 0)
        for locus, d, n in zip(loci, nearest.tolist(), counts.tolist(), strict=True)
    }
    edges = np.array(loci)[np.argwhere(np.triu(apart.min(axis=0) <= definition.distance))].tolist()
    return {members for members in components(loci, edges) if len(members) > 1}, near


def search(reference, definition, size):
    found = [grid.search(reference, cell) for cell in grid.cells(reference, definition, size)]
    forest = kernels.merge_forests(
        [kernels.merge_forests([cell.runs for cell in found[half::2]]) for half in (0, 1)]
    )
    near = {}
    for span in grid.ranges(reference, size):
        parts = [cell.neighbourhoods[span] for cell in found if span in cell.neighbourhoods]
        values = neighbourhood.combine(
            parts, neighbourhood.searched(reference, definition.length, *span)
        ).at(np.arange(*span))
        rows = zip(
            range(*span),
            values,
            neighbourhood.distances(values),
            neighbourhood.counts(values),
            strict=True,
        )
        near |= {
            locus: (d, n) for locus, value, d, n in rows if value != neighbourhood.NOT_SEARCHED
        }
    return forest, near


def cluster_sets(reference, runs, groups):
    sets, sizes = defaultdict(set), {}
    for start in range(0, reference.size, 777):
        members = clusters.members(runs, groups, start, start + 777)
        for locus, cluster, size in zip(
            members["locus"], members["cluster"], members["size"], strict=True
        ):
            sets[cluster].add(int(locus))
            sizes[cluster] = size
    assert sizes == {cluster: len(sets[cluster]) for cluster in range(len(sets))}
    return {frozenset(members) for members in sets.values()}


def check_families(regions, expected, definition):
    covered = {
        locus + i for members in expected for locus in members for i in range(definition.length)
    }
    assert regions.start.tolist() == sorted(at for at in covered if at - 1 not in covered)
    assert regions.end.tolist() == sorted(at + 1 for at in covered if at + 1 not in covered)
    homes = [sorted(set(regions.holding(np.array(list(members))).tolist())) for members in expected]
    shared = Counter(pair for home in homes for pair in combinations(home, 2))
    joined = components(
        range(len(regions.start)),
        [pair for pair, n in shared.items() if n >= definition.min_shared],
    )
    assert {
        frozenset(np.flatnonzero(regions.family == f).tolist()) for f in set(regions.family)
    } == joined


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("length", "distance"),
    [
        (30, 0),
        (31, 2),
        (40, 5),
        (64, 1),
        (65, 0),
        (100, 1),
        (100, 4),
        (101, 10),
        (150, 7),
        (300, 3),
    ],
)
def test_the_search_equals_brute_force_on_any_grid(tmp_path, length, distance, seed):
    definition = Definition(
        length, distance, forward_only=seed == 2, min_shared=[1, length // 2, 1][seed]
    )
    reference = make_reference(tmp_path, tricky_genome(seed + length, length, distance))
    expected, near = brute_force(reference, definition)
    forest, found_near = search(reference, definition, 1)
    assert found_near == near
    runs = Runs.of(forest)
    groups = Groups.of(runs)
    assert cluster_sets(reference, runs, groups) == expected
    check_families(families.find_regions(runs, groups, definition), expected, definition)
    for size in (2, 7):
        other_forest, other_near = search(reference, definition, size)
        assert np.array_equal(other_forest, forest)
        assert other_near == near


@pytest.mark.parametrize("distance", [1, 2])
def test_a_repeat_of_many_variants_is_divided_without_loss(tmp_path, level, distance):
    generator, core = random.Random(1), dna(18, 1)
    copies = [mutate(dna(18, 2), 0.3, generator) + core for _ in range(3000)]
    reference = make_reference(
        tmp_path,
        {"a": "N".join(reverse_complement(c) if i % 3 else c for i, c in enumerate(copies))},
    )
    definition = Definition(36, distance)
    expected, near = brute_force(reference, definition)
    for size in (1, 2):
        forest, found_near = search(reference, definition, size)
        assert found_near == near
        assert cluster_sets(reference, Runs.of(forest), Groups.of(Runs.of(forest))) == expected


def test_the_copy_map_says_where_copies_differ(tmp_path):
    reference = make_reference(tmp_path, tricky_genome(5, 50, 2))
    runs = Runs.of(search(reference, Definition(50, 2), 1)[0])
    regions = families.find_regions(runs, Groups.of(runs), Definition(50, 2))
    rows = tables.copies_table(reference, copies.copy_map(runs, 50), regions).to_pylist()
    assert any(row["reverse"] and row["differences"] for row in rows)
    for row in rows:
        here, first = (
            reference.bases_between(
                *(
                    reference.starts[reference.names.index(row[f"{side}contig"])]
                    + np.array([row[f"{side}start"], row[f"{side}end"]])
                )
            )
            for side in ("", "first_")
        )
        pairs = zip(here, reverse_complement(first) if row["reverse"] else first, strict=True)
        assert row["differences"] == [i for i, (a, b) in enumerate(pairs) if a != b]


def test_a_search_that_would_degenerate_is_refused():
    with pytest.raises(UsageError, match="only 2 bases in a row"):
        Definition(30, 10)
    with pytest.raises(UsageError, match=r"only 9 bases in a row.*by chance"):
        Definition(100, 10).check_feasible(3 * 10**9)


def test_the_job_writes_every_file_and_answers_lookups(no_spark, tmp_path):
    unit = dna(400, 1)
    contigs = {
        "a": "N" * 10 + unit + "N" + dna(500, 2),
        "b:1": reverse_complement(substituted(unit, 100)),
        "c": unit[:300],
    }
    out = tmp_path / "out"
    regions_command.execute(
        GivenSession(no_spark),
        write_fasta(tmp_path / "ref.fa", contigs),
        out,
        Options(grid=5, thesis_formats=True),
    )
    summary = json.loads((out / "summary.json").read_text())
    assert [
        summary[key]
        for key in (
            "substrings_in_clusters",
            "clusters",
            "largest_cluster",
            "regions",
            "bases",
            "families",
        )
    ] == [803, 301, 3, 3, 1100, 1]
    assert summary["cluster_sizes"] == {"2": 100, "3": 201}
    assert (
        out / "regions.bed"
    ).read_text() == "a\t10\t410\tfamily_0\t3\nb:1\t0\t400\tfamily_0\t3\nc\t0\t300\tfamily_0\t3\n"
    assert pq.read_table(out / "clusters.parquet").num_rows == 803
    # The unit's substrings 1 to 100 hold b's substitution, and c has only those up to 200.
    assert (out / "mappability.bedgraph").read_text().splitlines()[1:6] == [
        "a\t10\t11\t0.3333",
        "a\t11\t111\t0.5",
        "a\t111\t211\t0.3333",
        "a\t211\t311\t0.5",
        "a\t411\t812\t1",
    ]
    assert (out / "families.txt").read_text() == "3 1 100 1\n3 (10,410) (911,1311) (1311,1611)\n"
    lines = (out / "clusters.txt").read_text().splitlines()
    assert (lines[0], lines[1], lines[-1], len(lines)) == (
        "1314 301 100 1",
        "3 10 1211 1311",
        "2 310 911",
        302,
    )
    assert [match[:5] for match in other_copies(out, "b:1:51-150")[1]] == [
        (50, 150, "a", 260, True),
        (100, 150, "c", 250, True),
    ]
    assert other_copies(out, "a:600-700")[1] == []
