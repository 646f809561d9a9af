// Seeds and their index. The constants here are part of the stored format (aligner/index.py).
//
// A seed is a 20-mer that is a closed syncmer (Edgar 2021): of the eight 7-mers in its middle, the
// first or the last has the least hash. That picks a quarter of all 20-mers, and by their own bases
// alone, on either strand. So a seed's hits are *all* its occurrences, and any other locus differs
// from it.
#pragma once

#include "aligner/read.hpp"

namespace siren {

constexpr int kSeedLength = 20;
constexpr int kKeyBits = 2 * kSeedLength;
constexpr int kPlaceBits = 40;  // a locus and a strand: room for 550 Gb

// Writes the offsets of the read's seeds, in order, and returns their number.
inline int find_seeds(const Read& read, uint16_t* offsets) {
  constexpr int kInner = 7, kFirst = 3, kLast = kSeedLength - kInner - kFirst;
  const int count = read.length - kSeedLength + 1;
  if (count <= 0) return 0;
  const int padded = (count + 31) & ~31;  // whole vectors leave no remainder loop
  uint16_t codes[kMaxReadLength + 96], hashes[kMaxReadLength + 64];
  for (int i = 0; i < padded + 64; ++i) codes[i] = read.letters[i] >> 1 & 3;
  for (int i = 0; i < padded + 32; ++i) {
    uint16_t forward = 0, backward = 0;
    for (int j = 0; j < kInner; ++j) {
      forward = static_cast<uint16_t>(forward | codes[i + j] << 2 * j);
      backward = static_cast<uint16_t>(backward | (codes[i + j] ^ 2) << 2 * (kInner - 1 - j));
    }
    hashes[i] = static_cast<uint16_t>((std::min(forward, backward) ^ 0x2b5d) * 0x9e37);
  }
  uint8_t chosen[kMaxReadLength + 32];
  for (int i = 0; i < padded; ++i) {
    uint16_t inside = hashes[i + kFirst + 1];
    for (int j = kFirst + 2; j < kLast; ++j) inside = std::min(inside, hashes[i + j]);
    chosen[i] = std::min(hashes[i + kFirst], hashes[i + kLast]) <= inside;
  }
  int found = 0;
  for (int base = 0; base < count; base += 64) {
    uint64_t bits = 0;
    for (int i = 0; i < 64 && base + i < count; i += 8)
      bits |= gather_byte_bits(load_word(chosen + base + i)) << i;
    for_each_bit(bits & low_bits(count - base), base, [&](int offset) {
      offsets[found] = static_cast<uint16_t>(offset);
      found += !(bits_at(read.strands[0].unknown, offset) & low_bits(kSeedLength));
    });
  }
  return found;
}

struct SeedKey {
  uint64_t hash;    // one to one with the lesser of the 20-mer and its reverse complement
  bool flipped;     // the reverse complement is the lesser
  bool palindrome;  // says nothing of the strand, so it is not indexed
};

inline SeedKey seed_key(const Read& read, int offset) {
  const auto packed = [](const Strand& strand, int at) {
    return (bits_at(strand.low, at) & low_bits(kSeedLength)) |
           (bits_at(strand.high, at) & low_bits(kSeedLength)) << kSeedLength;
  };
  const uint64_t forward = packed(read.strands[0], offset);
  const uint64_t backward = packed(read.strands[1], read.length - kSeedLength - offset);
  uint64_t hash = std::min(forward, backward) * 0x9e3779b97f & low_bits(kKeyBits);
  hash = (hash ^ hash >> kSeedLength) * 0xc2b2ae3d27 & low_bits(kKeyBits);
  return {hash, backward < forward, backward == forward};
}

// The seeds that start in [begin, end), unsorted, each as hash, offset from `begin` (23 bits) and
// strand.
std::vector<uint64_t> collect_seeds(const Reference& reference, int64_t begin, int64_t end);

// The hashes of all seeds of some reads.
std::vector<uint64_t> hash_seeds(const Strings& reads);

// A read-only view that threads may share. The top bits of a hash choose a bucket. An entry is the
// hash's low 24 bits, the locus and the strand; a bucket's entries are sorted.
//
// An excerpt of an index (aligner/partitions.py) has a *stub* for a seed of many hits: three
// entries whose places are 0, the number of hits, and where they begin in the file of the whole
// index.
class SeedIndex {
 public:
  SeedIndex(Span<uint64_t> buckets, Span<uint64_t> entries, int descriptor)
      : buckets_(buckets), entries_(entries), descriptor_(descriptor) {
    require(buckets.size() > uint64_t{1} << (kKeyBits - kCheckBits) &&
                __builtin_popcountll(buckets.size() - 1) == 1 &&
                buckets[buckets.size() - 1] == entries.size(),
            "the seed index's buckets do not fit its entries");
    shift_ = kKeyBits - __builtin_ctzll(buckets.size() - 1);
  }

  static int64_t locus(uint64_t entry) {
    return static_cast<int64_t>((entry & low_bits(kPlaceBits)) >> 1);
  }
  static bool flipped(uint64_t entry) { return entry & 1; }

  void prefetch_bucket(uint64_t hash) const { __builtin_prefetch(&buckets_[hash >> shift_]); }

  void prefetch_entries(uint64_t hash) const {
    const uint64_t* first =
        entries_.data + std::min<uint64_t>(buckets_[hash >> shift_], entries_.size());
    __builtin_prefetch(first);
    __builtin_prefetch(first + 7);
  }

  // For a stub, only the size may be used as it is; `load` gives the hits.
  Span<uint64_t> hits(uint64_t hash) const {
    const Span<uint64_t> found = entries_of(hash);
    return is_stub(found) ? Span<uint64_t>{found.data, found[1] & low_bits(kPlaceBits)} : found;
  }

  Span<uint64_t> load(Span<uint64_t> hits, std::vector<uint64_t>& storage) const {
    if (!is_stub(hits)) return hits;
    storage.resize(hits.size());
    read_hits(hits, 0, hits.size(), storage.data());
    return storage;
  }

  // One of the hits, without loading all.
  uint64_t hit(Span<uint64_t> hits, size_t number) const {
    uint64_t entry;
    if (!is_stub(hits)) return hits[number];
    read_hits(hits, number, 1, &entry);
    return entry;
  }

  // Appends a seed's entries as an excerpt has them, and returns their number.
  size_t take(uint64_t hash, size_t most_hits, std::vector<uint64_t>& excerpt) const;

 private:
  bool is_stub(Span<uint64_t> hits) const {
    return descriptor_ >= 0 && hits.size() >= 3 && (hits[0] & low_bits(kPlaceBits)) == 0;
  }

  void read_hits(Span<uint64_t> stub, size_t first, size_t count, uint64_t* out) const;

  Span<uint64_t> entries_of(uint64_t hash) const {
    const uint64_t begin = buckets_[hash >> shift_], end = buckets_[(hash >> shift_) + 1];
    require(begin <= end && end <= entries_.size(), "the seed index is damaged");
    const uint64_t least = hash << kPlaceBits, most = least | low_bits(kPlaceBits);
    const uint64_t *first = entries_.data + begin, *const last = entries_.data + end;
    if (end - begin > 32) {
      first = std::lower_bound(first, last, least);
      return {first, static_cast<size_t>(std::upper_bound(first, last, most) - first)};
    }
    size_t before = 0, through = 0;
    for (const uint64_t* entry = first; entry != last; ++entry)
      before += *entry < least, through += *entry <= most;
    return {first + before, through - before};
  }

  static constexpr int kCheckBits = 64 - kPlaceBits;
  Span<uint64_t> buckets_, entries_;
  int descriptor_;  // -1 unless this is an excerpt
  int shift_;
};

}  // namespace siren
