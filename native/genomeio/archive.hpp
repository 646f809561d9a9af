// A block of an archive: FASTQ text to four coded streams, and back. docs/archive-format.md
// specifies them. Arguments are borrowed for the call; calls share nothing, so threads may make
// them.
#pragma once

#include <array>

#include "genomeio/reference.hpp"

namespace siren {

using ArchiveStreams = std::array<std::string, 4>;  // layouts, titles, bases and qualities

// By read, with mates side by side. A read whose locus is negative has no place.
struct ReadPlaces {
  Span<int64_t> locus;
  Span<uint8_t> reverse;
  Strings cigar;
};

// `texts` are one file's, or two of mates. A fragment has `mates` reads.
ArchiveStreams encode_block(const Reference& reference, const std::vector<std::string_view>& texts,
                            int mates, const ReadPlaces& places);

// Returns the texts, whose lengths are given. Any other streams give other texts of those lengths,
// or throw std::invalid_argument.
std::vector<std::vector<char>> decode_block(const Reference& reference,
                                            const std::array<std::string_view, 4>& streams,
                                            int mates, int64_t reads, Span<int64_t> lengths);

}  // namespace siren
