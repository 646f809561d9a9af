// A read-only view of the packed reference that genomeio/reference/packed.py maps; threads may
// share it.
//
// All contigs lie on one axis, with unknown bases between them and kMargin more at both ends, so a
// kernel may read up to kMargin bases beyond any contig. Each 64 bases are three words: the low
// bits of their codes, the high bits, and a mask of the bases that are not A, C, G or T (whose code
// is 0). The code is bits 1 and 2 of the ASCII letter (A 0, C 1, T 2, G 3): a complement flips the
// high bit.
#pragma once

#include "common/bits.hpp"
#include "common/columns.hpp"

namespace siren {

struct Planes {
  uint64_t low, high, unknown;
};

inline char complement(char base) {
  // A ^ T is 0x15 and C ^ G is 0x04. Arithmetic, so that loops over bases are vectorised.
  return static_cast<char>(base ^ (base == 'N' ? 0 : (base & 2) ? 0x04 : 0x15));
}

inline void reverse_complement(std::string_view bases, char* out) {
  const size_t n = bases.size();
  for (size_t i = 0; i < n; ++i) out[i] = complement(bases[n - 1 - i]);
}

class Reference {
 public:
  static constexpr int64_t kMargin = 4096;

  Reference(Span<uint64_t> words, Span<int64_t> starts, Span<int64_t> ends)
      : words_(words), starts_(starts), ends_(ends) {
    require(!starts.empty() && starts.size() == ends.size() && starts[0] >= kMargin &&
                ends[ends.size() - 1] + kMargin <= size(),
            "the packed reference is shorter than its contigs");
  }

  int64_t size() const { return static_cast<int64_t>(words_.size() / 3 * 64); }
  int contigs() const { return static_cast<int>(starts_.size()); }
  int64_t start(int contig) const { return starts_[contig]; }
  int64_t end(int contig) const { return ends_[contig]; }
  bool holds(int64_t begin, int64_t stop) const {
    return begin >= kMargin && begin <= stop && stop <= size() - kMargin;
  }

  // The last contig that starts at or before the position.
  int contig_at(int64_t position) const {
    const auto after = std::upper_bound(starts_.begin() + 1, starts_.end(), position);
    return static_cast<int>(after - starts_.begin()) - 1;
  }

  // The 64 bases from `position` on.
  Planes planes(int64_t position) const {
    const uint64_t* w = words_.data + (position >> 6) * 3;
    const int shift = position & 63;
    return {funnel(w[0], w[3], shift), funnel(w[1], w[4], shift), funnel(w[2], w[5], shift)};
  }

  void prefetch(int64_t position) const {
    __builtin_prefetch(words_.data + (position >> 6) * 3);
    __builtin_prefetch(words_.data + (position >> 6) * 3 + 8);
  }

  // Writes the letters A, C, G, T and N. `out` needs room for `length` rounded up to 64.
  void decode(int64_t position, int64_t length, char* out) const {
    for (int64_t i = 0; i < length; i += 64) {
      const Planes p = planes(position + i);
      for (int bit = 0; bit < 64 && i + bit < length; bit += 8) {
        const uint64_t low = spread_byte_bits(p.low >> bit), high = spread_byte_bits(p.high >> bit);
        const uint64_t letters = 'A' * kByteOnes + ('C' - 'A') * low + ('G' - 'C') * (high & low) +
                                 ('T' - 'A') * (high & ~low) +
                                 ('N' - 'A') * spread_byte_bits(p.unknown >> bit);
        std::memcpy(out + i + bit, &letters, 8);
      }
    }
  }

 private:
  Span<uint64_t> words_;
  Span<int64_t> starts_, ends_;
};

}  // namespace siren
