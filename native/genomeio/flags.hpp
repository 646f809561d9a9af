// The SAM flags.
#pragma once

namespace siren {

constexpr int kPaired = 0x1, kProperPair = 0x2, kUnmapped = 0x4, kMateUnmapped = 0x8;
constexpr int kReverse = 0x10, kMateReverse = 0x20, kFirstMate = 0x40, kSecondMate = 0x80;
constexpr int kSupplementary = 0x800;

// Bases below this quality do not count when duplicates compete, as in Picard and samtools.
constexpr int kMinCountedQuality = 15;

inline int quality_sum(const char* letters, int length) {
  int sum = 0;
  for (int i = 0; i < length; ++i)
    sum += letters[i] - '!' >= kMinCountedQuality ? letters[i] - '!' : 0;
  return sum;
}

}  // namespace siren
