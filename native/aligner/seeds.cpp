#include "aligner/seeds.hpp"

#include <unistd.h>

namespace siren {

std::vector<uint64_t> collect_seeds(const Reference& reference, int64_t begin, int64_t end) {
  constexpr int kOffsetBits = 63 - kKeyBits;
  require(reference.holds(begin, end) && end - begin <= int64_t{1} << kOffsetBits,
          "not a reference partition");
  constexpr int kStep = kMaxReadLength - kSeedLength + 1;
  std::vector<uint64_t> seeds;
  seeds.reserve((end - begin) * 3 / 10);
  Read piece;
  char letters[kMaxReadLength];
  uint16_t offsets[kMaxReadLength];
  for (int64_t at = begin; at < end; at += kStep) {
    reference.decode(at, kMaxReadLength, letters);
    piece.assign(
        {letters, static_cast<size_t>(std::min<int64_t>(kStep, end - at) + kSeedLength - 1)},
        nullptr);
    for (int i = 0, count = find_seeds(piece, offsets); i < count; ++i) {
      const SeedKey key = seed_key(piece, offsets[i]);
      if (key.palindrome) continue;
      seeds.push_back((key.hash << kOffsetBits | static_cast<uint64_t>(at - begin + offsets[i]))
                          << 1 |
                      key.flipped);
    }
  }
  return seeds;
}

std::vector<uint64_t> hash_seeds(const Strings& reads) {
  std::vector<uint64_t> hashes;
  hashes.reserve(reads.offsets[reads.size()] / 4);
  Read read;
  uint16_t offsets[kMaxReadLength];
  for (size_t row = 0; row < reads.size(); ++row) {
    require(reads[row].size() <= kMaxReadLength, "a read is too long to align");
    read.assign(reads[row], nullptr);
    for (int i = 0, count = find_seeds(read, offsets); i < count; ++i)
      hashes.push_back(seed_key(read, offsets[i]).hash);
  }
  return hashes;
}

size_t SeedIndex::take(uint64_t hash, size_t most_hits, std::vector<uint64_t>& excerpt) const {
  require(hash >> kKeyBits == 0 && most_hits >= 3, "not a seed's hash");
  const Span<uint64_t> found = entries_of(hash);
  if (found.size() <= most_hits) {
    excerpt.insert(excerpt.end(), found.begin(), found.end());
    return found.size();
  }
  for (const uint64_t place :
       {size_t{0}, found.size(), static_cast<size_t>(found.data - entries_.data)})
    excerpt.push_back(hash << kPlaceBits | place);
  return 3;
}

void SeedIndex::read_hits(Span<uint64_t> stub, size_t first, size_t count, uint64_t* out) const {
  const auto bytes = static_cast<ssize_t>(8 * count);
  const auto offset = static_cast<off_t>(8 * ((stub[2] & low_bits(kPlaceBits)) + first));
  require(pread(descriptor_, out, bytes, offset) == bytes, "the seed index cannot be read");
}

}  // namespace siren
