// Bit tricks and hashes. Words are little-endian, as on every machine that Spark runs Siren on.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

namespace siren {

constexpr uint64_t kByteOnes = 0x0101010101010101;

inline uint64_t low_bits(int n) {
  return n >= 64 ? ~uint64_t{0} : n <= 0 ? 0 : (uint64_t{1} << n) - 1;
}

// 64 bits of `low` followed by `high`, from bit `shift` (0 to 63) on.
inline uint64_t funnel(uint64_t low, uint64_t high, int shift) {
  return (low >> shift) | (high << 1 << (63 - shift));
}

inline uint64_t bits_at(const uint64_t* words, int bit) {
  return funnel(words[bit >> 6], words[(bit >> 6) + 1], bit & 63);
}

inline uint64_t reverse_bits(uint64_t x) {
  x = (x >> 1 & 0x5555555555555555) | (x & 0x5555555555555555) << 1;
  x = (x >> 2 & 0x3333333333333333) | (x & 0x3333333333333333) << 2;
  x = (x >> 4 & 0x0f0f0f0f0f0f0f0f) | (x & 0x0f0f0f0f0f0f0f0f) << 4;
  return __builtin_bswap64(x);
}

// Calls `visit` with `base` plus the index of each set bit, lowest first.
template <class Visit>
void for_each_bit(uint64_t bits, int base, Visit&& visit) {
  for (; bits; bits &= bits - 1) visit(base + __builtin_ctzll(bits));
}

inline uint64_t load_word(const void* from) {
  uint64_t word;
  std::memcpy(&word, from, 8);
  return word;
}

// The lowest bit of each of eight bytes, as eight bits; and the reverse.
inline uint64_t gather_byte_bits(uint64_t bytes) {
  return (bytes & kByteOnes) * 0x0102040810204080 >> 56;
}
inline uint64_t spread_byte_bits(uint64_t bits) {
  return ((((bits & 0xff) * kByteOnes & 0x8040201008040201) + 0x7f * kByteOnes) >> 7) & kByteOnes;
}

// The finaliser of SplitMix64 (Steele, Lea and Flood 2014).
inline uint64_t mix(uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

inline uint64_t hash_text(std::string_view text) {
  uint64_t hash = text.size();
  for (; text.size() >= 8; text.remove_prefix(8)) hash = mix(hash ^ load_word(text.data()));
  uint64_t rest = 0;
  for (const char c : text) rest = rest << 8 | static_cast<uint8_t>(c);
  return mix(hash ^ rest);
}

}  // namespace siren
