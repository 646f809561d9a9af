// A table of q-grams, and the scan of a text against it: the first step of `search` and of
// `matches`. A text is anything with `Planes planes(int64_t position)`. Threads may share a
// finished table.
#pragma once

#include <numeric>
#include <utility>

#include "genomeio/reference.hpp"

namespace siren {

struct QgramHit {
  int64_t position;  // in the scanned text
  uint32_t value;    // what the q-gram was added with
};

class QgramIndex {
 public:
  static constexpr int kMaxLength = 32;

  // `each(add)` calls `add(planes, value)` for all of at most `most` q-grams, and is called twice.
  // A q-gram with an unknown base is left out.
  template <class Each>
  QgramIndex(int q, size_t most, Each&& each) : mask_(low_bits(q)) {
    require(q >= 1 && q <= kMaxLength && most >> 31 == 0, "not a size for a table of q-grams");
    while (size_t{1} << (64 - shift_) < most) --shift_;
    first_.resize((size_t{1} << (64 - shift_)) + 2);
    present_.resize(first_.size());
    each([&](const Planes& p, uint32_t) {
      if (!(p.unknown & mask_)) ++first_[(hash(p.low, p.high) >> shift_) + 2];
    });
    std::partial_sum(first_.begin(), first_.end(), first_.begin());
    entries_.resize(first_.back() + 1);
    each([&](const Planes& p, uint32_t value) {
      if (p.unknown & mask_) return;
      const uint64_t h = hash(p.low, p.high);
      entries_[first_[(h >> shift_) + 1]++] = {static_cast<uint32_t>(h), value};
      present_[h >> shift_] |= mark(h);
    });
  }

  // Gives `visit` the hits of the q-grams that start in [start, end), in order, some at a time,
  // until it returns false. Once in billions a hit is false; none is missed.
  template <class Text, class Visit>
  void scan(const Text& text, int64_t start, int64_t end, Visit&& visit) const {
    std::vector<QgramHit> hits;
    uint64_t hashes[kBlock];
    int kept[kBlock + 1];
    for (; start < end; start += kBlock) {
      const int size = static_cast<int>(std::min<int64_t>(kBlock, end - start));
      int count = 0;
      for (int at = 0; at < size; at += 32) {
        const Planes p = text.planes(start + at);
        for (int i = 0; i < 32; ++i) {
          __builtin_prefetch(&present_[(hashes[at + i] = hash(p.low >> i, p.high >> i)) >> shift_]);
          kept[count] = at + i;
          count += !(p.unknown >> i & mask_) && at + i < size;
        }
      }
      const int known = std::exchange(count, 0);
      for (int i = 0; i < known; ++i) {
        const uint64_t h = hashes[kept[count] = kept[i]];
        count += (present_[h >> shift_] & mark(h)) == mark(h);
      }
      for (int i = 0; i < count; ++i) __builtin_prefetch(&first_[hashes[kept[i]] >> shift_]);
      for (int i = 0; i < count; ++i)
        __builtin_prefetch(&entries_[first_[hashes[kept[i]] >> shift_]]);
      for (int i = 0; i < count; ++i) {
        const uint64_t h = hashes[kept[i]];
        for (uint32_t at = first_[h >> shift_], stop = first_[(h >> shift_) + 1]; at < stop; ++at) {
          if (entries_[at].check == static_cast<uint32_t>(h))
            hits.push_back({start + kept[i], entries_[at].value});
        }
        if (hits.size() < kBlock) continue;
        if (!visit(Span<QgramHit>(hits))) return;
        hits.clear();
      }
    }
    visit(Span<QgramHit>(hits));
  }

 private:
  static constexpr int kBlock = 1024;  // positions whose cache misses overlap
  struct Entry {
    uint32_t check, value;
  };

  uint64_t hash(uint64_t low, uint64_t high) const {
    return mix((low & mask_) | (high & mask_) << 32);
  }
  static uint8_t mark(uint64_t h) { return static_cast<uint8_t>(1 << (h & 7) | 1 << (h >> 3 & 7)); }

  uint64_t mask_;
  int shift_ = 56;
  std::vector<uint32_t> first_;   // of each bucket's entries
  std::vector<uint8_t> present_;  // a Bloom filter for each bucket, which spares most look-ups
  std::vector<Entry> entries_;
};

}  // namespace siren
