// Edit distances of whole reads in bands of the reference, a candidate in each vector lane: the
// bit-vector algorithm of Myers (1999), along diagonals as in Hyyrö (2003). A bit is a diagonal.
#pragma once

#include "common/simd.hpp"
#include "genomeio/reference.hpp"

namespace siren {

// Both strands of some reads, in the reference's layout. Strand 2r is read r, and 2r + 1 its
// reverse complement. Each ends where its slot does; before it stand wildcards, which are unknown
// with a low bit.
class PackedReads {
 public:
  static constexpr int kMaxLength = 1024;

  explicit PackedReads(const Strings& reads) : reads_(reads) {
    for (size_t r = 0; r < reads.size(); ++r)
      longest = std::max(longest, static_cast<int>(reads[r].size()));
    require(longest <= kMaxLength && reads.size() >> 21 == 0, "too long a read, or too many");
    slot_ = (longest + 63) / 64 * 64;
    words_.assign((2 * reads.size() * slot_ / 64 + 4) * 3, ~uint64_t{0});
    for (uint32_t r = 0; r < reads.size(); ++r) {
      int64_t forward = start(2 * r), backward = end(2 * r + 1);
      for (const char base : reads[r]) {
        const bool known = base == 'A' || base == 'C' || base == 'G' || base == 'T';
        set(forward++, known && base & 2, base & 4, known);
        set(--backward, known && base & 2, !(base & 4), known);
      }
    }
  }

  uint32_t strands() const { return static_cast<uint32_t>(2 * reads_.size()); }
  int length(uint32_t strand) const { return static_cast<int>(reads_[strand / 2].size()); }
  int64_t end(uint32_t strand) const { return 64 + (strand + int64_t{1}) * slot_; }
  int64_t start(uint32_t strand) const { return end(strand) - length(strand); }
  void prefetch(uint32_t strand) const {
    __builtin_prefetch(&words_[(end(strand) - slot_) / 64 * 3]);
    __builtin_prefetch(&words_[end(strand) / 64 * 3]);
  }
  Planes planes(int64_t position) const {
    const uint64_t* w = &words_[(position >> 6) * 3];
    const int shift = position & 63;
    return {funnel(w[0], w[3], shift), funnel(w[1], w[4], shift), funnel(w[2], w[5], shift)};
  }

  int longest = 0;

 private:
  void set(int64_t position, bool low, bool high, bool known) {
    uint64_t* w = &words_[(position >> 6) * 3];
    const int bit = position & 63;
    w[0] ^= uint64_t{!low} << bit, w[1] ^= uint64_t{!high} << bit, w[2] ^= uint64_t{known} << bit;
  }

  const Strings& reads_;
  int64_t slot_;
  std::vector<uint64_t> words_;
};

// The strand would end before the locus `end` if it had no indel.
struct BandCandidate {
  int64_t end;
  uint32_t strand;
};

// For at most kLanes<Word> candidates. Calls `found(candidate, distances)` for each that has an
// alignment within `errors`; distances[i] is for the end `candidate.end - errors + i`, and i goes
// to 2 * errors.
template <class Word, class Found>
void verify_bands(const Reference& reference, const PackedReads& reads, int errors,
                  Span<BandCandidate> candidates, Found&& found) {
  using V = Vector<Word>;
  constexpr int kBits = 8 * sizeof(Word), kPer = 64 / kBits,
                kWords = (PackedReads::kMaxLength / 64 + 2) * kPer;
  const int words = (reads.longest + kBits - 1) / kBits, rows = words * kBits;
  Word text[kWords][3][kLanes<Word>], read[kWords][3][kLanes<Word>];
  const auto spread = [](Word(*to)[3][kLanes<Word>], int lane, const Planes& p) {
    for (int i = 0; i < kPer; ++i) {
      to[i][0][lane] = static_cast<Word>(p.low >> i * kBits);
      to[i][1][lane] = static_cast<Word>(p.high >> i * kBits);
      to[i][2][lane] = static_cast<Word>(p.unknown >> i * kBits);
    }
  };
  for (int lane = 0; lane < kLanes<Word>; ++lane) {
    const BandCandidate& c = candidates[std::min<size_t>(lane, candidates.size() - 1)];
    for (int w = 0; w <= words; w += kPer) {
      spread(text + w, lane, reference.planes(c.end - errors - rows + w * kBits));
      spread(read + w, lane, reads.planes(reads.end(c.strand) - rows + w * kBits));
    }
  }
  V rises{}, falls{}, distance{};  // from each diagonal to the next; and on the first
  for (int w = 0; w < words; ++w) {
    for (int bit = 0; bit < kBits; ++bit) {
      const auto band = [&](int plane) -> V {
        return load(text[w][plane]) >> bit | load(text[w + 1][plane]) << 1 << (kBits - 1 - bit);
      };
      const auto base = [&](int plane) -> V { return -(load(read[w][plane]) >> bit & 1); };
      const V low = base(0), unknown = base(2);
      const V equal =
          ~((band(0) ^ low) | (band(1) ^ base(1)) | band(2) | unknown) | (unknown & low);
      const V same = (((equal & rises) + rises) ^ rises) | equal | falls;
      const V up = falls | ~(same | rises), down = same & rises;
      falls = same >> 1 & up, rises = down | ~(same >> 1 | up);
      distance += ~same & 1;
    }
  }
  Word distances[kBits][kLanes<Word>];
  V least = distance;
  for (int i = 0; i <= 2 * errors; ++i) {
    store(distances[i], distance), least = lane_min(least, distance);
    distance += (rises >> i & 1) - (falls >> i & 1);
  }
  for (size_t lane = 0; lane < candidates.size(); ++lane) {
    if (least[lane] > static_cast<Word>(errors)) continue;
    int own[kBits];
    for (int i = 0; i <= 2 * errors; ++i) own[i] = static_cast<int>(distances[i][lane]);
    found(candidates[lane], own);
  }
}

}  // namespace siren
