// A read in the reference's packing, on both strands, so that 64 bases are compared at once.
#pragma once

#include "aligner/model.hpp"
#include "genomeio/reference.hpp"

namespace siren {

constexpr int kMaxReadLength = 640;
constexpr int kReadWords = kMaxReadLength / 64;

struct Strand {
  uint64_t low[kReadWords + 1], high[kReadWords + 1], unknown[kReadWords + 1];

  // 0 to 3 as in the reference, or 4.
  int code(int i) const {
    const int word = i >> 6, bit = i & 63;
    return (low[word] >> bit & 1) | (high[word] >> bit & 1) << 1 | (unknown[word] >> bit & 1) << 2;
  }
};

// Borrows its text, which must outlive it.
class Read {
 public:
  int length = 0;
  Strand strands[2];                               // as sequenced, and the reverse complement
  alignas(64) char letters[kMaxReadLength + 128];  // padded with N

  void assign(std::string_view bases, const char* qualities) {
    length = static_cast<int>(bases.size());
    qualities_ = qualities;
    std::memset(letters + length, 'N', 128);
    if (length) std::memcpy(letters, bases.data(), length);
    strands[0] = strands[1] = Strand{};
    auto* const low = reinterpret_cast<uint8_t*>(strands[0].low);
    auto* const high = reinterpret_cast<uint8_t*>(strands[0].high);
    auto* const unknown = reinterpret_cast<uint8_t*>(strands[0].unknown);
    for (int byte = 0; byte * 8 < length; ++byte) {
      const uint64_t eight = load_word(letters + byte * 8);
      unknown[byte] = static_cast<uint8_t>(gather_byte_bits(eight >> 3));  // only N has bit 3
      low[byte] = static_cast<uint8_t>(gather_byte_bits(eight >> 1) & ~unknown[byte]);
      high[byte] = static_cast<uint8_t>(gather_byte_bits(eight >> 2) & ~unknown[byte]);
    }
    for (int word = 0; word < words(); ++word) {
      const uint64_t other_unknown = mirrored(strands[0].unknown, word);
      strands[1].unknown[word] = other_unknown;
      strands[1].low[word] = mirrored(strands[0].low, word);
      strands[1].high[word] = ~mirrored(strands[0].high, word) & ~other_unknown;
    }
  }

  // Keeps the first bases sequenced.
  void shorten(int kept) {
    char bases[kMaxReadLength];
    std::memcpy(bases, letters, kept);
    assign({bases, static_cast<size_t>(kept)}, qualities_);
  }

  int words() const { return (length + 63) >> 6; }

  int mismatch_cost(const Costs& costs, bool reverse, int i) const {
    const int at = reverse ? length - 1 - i : i;
    return costs.mismatch[letters[at] == 'N' ? '!' : static_cast<uint8_t>(qualities_[at])];
  }

  int cheapest_mismatch(const Costs& costs, int begin, int count) const {
    uint8_t lowest = 255;
    for (int i = 0; i < count; ++i)
      lowest = std::min(lowest, static_cast<uint8_t>(qualities_[begin + i]));
    return costs.mismatch[lowest];
  }

  // A bit for each of 64 bases that differs from the reference when base 0 lies at `diagonal`.
  uint64_t mismatches(const Reference& reference, bool reverse, int64_t diagonal, int word) const {
    const Strand& strand = strands[reverse];
    const Planes p = reference.planes(diagonal + 64 * word);
    return ((p.low ^ strand.low[word]) | (p.high ^ strand.high[word]) | p.unknown |
            strand.unknown[word]) &
           low_bits(length - 64 * word);
  }

 private:
  uint64_t mirrored(const uint64_t* plane, int word) const {
    const int first = length - 64 * (word + 1);
    return reverse_bits(first >= 0 ? bits_at(plane, first) : plane[0] << -first);
  }

  const char* qualities_ = nullptr;
};

}  // namespace siren
