// The kernels for one active region: assembling haplotypes, describing them, and scoring reads
// against them. All are pure.
#pragma once

#include "common/columns.hpp"

namespace siren {

// Paths through the de Bruijn graph of the reads, from the first k-mer of `reference` to its last,
// likeliest first.
std::vector<std::string> assemble(std::string_view reference, const Strings& sequences,
                                  const Strings& qualities, int k, size_t most);

// Replaces reference bases [start, end) by haplotype bases [from, to).
struct Edit {
  int start, end, from, to;
};

// The substitutions, insertions and deletions of the cheapest global alignment, with gaps to the
// left.
std::vector<Edit> find_edits(std::string_view reference, std::string_view haplotype);

// The chance that a read gains or loses bases at one base of a repeat, and that such a gap goes on.
struct GapModel {
  Span<float> open;  // by unit (from 1) and repeat length, whose last column stands for all longer
  Span<float> extend;  // by unit
};

// Where reads may lie on a haplotype: near where they were aligned, or as much further on as it is
// longer.
struct Bands {
  Span<int32_t> origins;  // the reference base under each read's first
  int reference_length, slack;
};

// The pair-HMM's forward probability of each read (rows) given each haplotype (columns), relative
// to a perfect match. A read may start and end anywhere in its band.
std::vector<float> read_likelihoods(const Strings& sequences, const Strings& qualities,
                                    const Bands& bands,
                                    const std::vector<std::string_view>& haplotypes,
                                    const GapModel& gaps);

}  // namespace siren
