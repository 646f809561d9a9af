#include "aligner/seeds.hpp"

namespace siren {

std::vector<uint64_t> collect_seeds(const Reference& reference, int64_t begin, int64_t end) {
  constexpr int kOffsetBits = 63 - kKeyBits;
  require(reference.holds(begin, end) && end - begin <= int64_t{1} << kOffsetBits,
          "not a reference partition");
  constexpr int kStep = kLongestRead - kSeedLength + 1;
  std::vector<uint64_t> seeds;
  seeds.reserve((end - begin) * 3 / 10);
  Read piece;
  char letters[kLongestRead];
  uint16_t offsets[kLongestRead];
  for (int64_t at = begin; at < end; at += kStep) {
    reference.decode(at, kLongestRead, letters);
    piece.assign({letters, static_cast<size_t>(std::min<int64_t>(kStep, end - at) + kSeedLength - 1)},
                 nullptr);
    for (int i = 0, count = find_seeds(piece, offsets); i < count; ++i) {
      const SeedKey key = seed_key(piece, offsets[i]);
      if (key.palindrome) continue;
      seeds.push_back((key.hash << kOffsetBits | static_cast<uint64_t>(at - begin + offsets[i])) << 1 |
                      key.flipped);
    }
  }
  return seeds;
}

}  // namespace siren
