// A range coder of 16 symbols, and the adaptive distributions that drive it.
// docs/archive-format.md specifies both: no change here may alter a coded byte.
//
// RangeEncoder and RangeDecoder have one method, `code`, which takes a symbol and returns it. The
// decoder ignores what it is given. So a model is written once, as a template, for both directions.
#pragma once

#include <array>
#include <cstring>
#include <utility>

#include "common/columns.hpp"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace siren {

constexpr int kSymbols = 16, kShareBits = 15;
constexpr int kLearntShares = (1 << kShareBits) - kSymbols;  // each symbol has one more besides
constexpr int kInertia = 5, kMaxUses = 250;

// Eight of a distribution's numbers, which a processor moves as one.
struct alignas(16) Octet {
  std::array<int16_t, 8> lanes{};

  template <class Lane>
  static constexpr Octet of(int first, Lane lane) {
    Octet made;
    for (int i = 0; i < 8; ++i) made.lanes[i] = static_cast<int16_t>(lane(first + i));
    return made;
  }

#if defined(__SSE2__)
  __m128i& vector() { return *reinterpret_cast<__m128i*>(lanes.data()); }
  __m128i vector() const { return *reinterpret_cast<const __m128i*>(lanes.data()); }

  // A step is in units of 2^-17 of the way.
  void move_towards(const Octet& target, const Octet& step) {
    const __m128i twice = _mm_mulhi_epi16(_mm_sub_epi16(target.vector(), vector()), step.vector());
    vector() = _mm_add_epi16(vector(), _mm_srai_epi16(_mm_add_epi16(twice, _mm_set1_epi16(1)), 1));
  }

  void average_with(const Octet& other) { vector() = _mm_avg_epu16(vector(), other.vector()); }

  // Returns a bit for each lane that, with its offset, reaches a value.
  int reaching(const Octet& offsets, int value) const {
    const __m128i is_reached = _mm_cmpgt_epi16(_mm_add_epi16(vector(), offsets.vector()),
                                               _mm_set1_epi16(static_cast<int16_t>(value - 1)));
    return _mm_movemask_epi8(_mm_packs_epi16(is_reached, _mm_setzero_si128()));
  }
#else
  void move_towards(const Octet& target, const Octet& step) {
    for (int i = 0; i < 8; ++i) {
      const int moved = ((target.lanes[i] - lanes[i]) * step.lanes[i] + (1 << 16)) >> 17;
      lanes[i] = static_cast<int16_t>(lanes[i] + moved);
    }
  }

  void average_with(const Octet& other) {
    for (int i = 0; i < 8; ++i)
      lanes[i] = static_cast<int16_t>((lanes[i] + other.lanes[i] + 1) >> 1);
  }

  int reaching(const Octet& offsets, int value) const {
    int bits = 0;
    for (int i = 0; i < 8; ++i) bits |= (lanes[i] + offsets.lanes[i] >= value) << i;
    return bits;
  }
#endif
};

// For each of the first symbols, the shares that it and those before it have learnt. No symbol's
// shares depend on later ones', so where only the first eight occur, one octet gives the same code.
template <int kOctets>
struct Distribution {
  std::array<Octet, kOctets> up_to;
  uint16_t uses = 0;

  static constexpr Distribution even() {
    Distribution made{};
    for (int at = 0; at < kOctets; ++at)
      made.up_to[at] = Octet::of(8 * at, [](int i) { return (i + 1) * kLearntShares / kSymbols; });
    return made;
  }

  // Moves 1 / (uses + kInertia) of the way towards the symbol.
  void learn(int symbol) {
    static constexpr auto kSteps = [] {
      std::array<Octet, kMaxUses + 1> steps{};
      for (int n = 0; n <= kMaxUses; ++n)
        steps[n] = Octet::of(0, [n](int) { return (1 << 17) / (n + kInertia); });
      return steps;
    }();
    static constexpr auto kTargets = [] {
      std::array<std::array<Octet, kOctets>, 8 * kOctets> targets{};
      for (int s = 0; s < 8 * kOctets; ++s)
        for (int at = 0; at < kOctets; ++at)
          targets[s][at] = Octet::of(8 * at, [s](int i) { return i < s ? 0 : kLearntShares; });
      return targets;
    }();
    const unsigned used = uses;
    for (int at = 0; at < kOctets; ++at) up_to[at].move_towards(kTargets[symbol][at], kSteps[used]);
    uses = static_cast<uint16_t>(used + (used < kMaxUses));
  }

  void average_with(const Distribution& other) {
    for (int at = 0; at < kOctets; ++at) up_to[at].average_with(other.up_to[at]);
  }

  // Returns a symbol's first share, and the first beyond its own.
  std::pair<uint32_t, uint32_t> shares_of(int symbol) const {
    alignas(16) int16_t learnt[8 + 8 * kOctets];
    learnt[7] = 0;
    std::memcpy(learnt + 8, up_to.data(), sizeof up_to);
    return {learnt[7 + symbol] + symbol, learnt[8 + symbol] + symbol + 1};
  }

  // Returns 8 * kOctets if the share is of none of these symbols.
  int symbol_at(int share) const {
    int holding = 1 << 8 * kOctets;
    for (int at = 0; at < kOctets; ++at)
      holding |= up_to[at].reaching(Octet::of(8 * at, [](int i) { return i; }), share) << 8 * at;
    return __builtin_ctz(holding);
  }
};

class RangeEncoder {
 public:
  static constexpr bool kEncodes = true;

  template <int kOctets>
  int code(const Distribution<kOctets>& distribution, int symbol) {
    const uint64_t unit = range_ >> kShareBits;
    const auto [start, end] = distribution.shares_of(symbol);
    carry_ += __builtin_add_overflow(low_, unit * start, &low_);
    range_ = unit * (end - start);
    if (!(range_ >> 32)) shift();
    return symbol;
  }

  std::string finish() {
    shift(), shift();
    std::string bytes;
    for (const uint32_t word : words_)
      for (int bits = 24; bits >= 0; bits -= 8) bytes.push_back(static_cast<char>(word >> bits));
    return bytes;
  }

 private:
  void shift() {
    for (size_t at = words_.size(); carry_; carry_ = !++words_[--at]) continue;
    words_.push_back(static_cast<uint32_t>(low_ >> 32));
    low_ <<= 32;
    range_ <<= 32;
  }

  uint64_t low_ = 0, range_ = ~uint64_t{0};
  uint64_t carry_ = 0;  // into the words; the range only narrows, so it is at most 1
  std::vector<uint32_t> words_;
};

// Borrows its bytes. Whatever they are, it gives symbols or throws std::invalid_argument.
class RangeDecoder {
 public:
  static constexpr bool kEncodes = false;

  explicit RangeDecoder(std::string_view bytes) : rest_(bytes) { take_word(), take_word(); }

  template <int kOctets>
  int code(const Distribution<kOctets>& distribution, int) {
    const uint64_t unit = range_ >> kShareBits;
    const uint64_t share = std::min<uint64_t>(code_ / unit, (1 << kShareBits) - 1);
    const int symbol = distribution.symbol_at(static_cast<int>(share));
    require(symbol < 8 * kOctets, "a symbol is unknown");
    const auto [start, end] = distribution.shares_of(symbol);
    code_ -= unit * start;
    range_ = unit * (end - start);
    if (!(range_ >> 32)) take_word(), range_ <<= 32;
    return symbol;
  }

 private:
  void take_word() {
    require(rest_.size() >= 4, "a stream ends early");
    for (int i = 0; i < 4; ++i) code_ = code_ << 8 | static_cast<uint8_t>(rest_[i]);
    rest_.remove_prefix(4);
  }

  std::string_view rest_;
  uint64_t code_ = 0, range_ = ~uint64_t{0};
};

// Codes symbols, numbers and texts, each under a context. Contexts have at most 32 bits, and are
// told apart exactly.
template <class Coder>
class ContextCoder {
 public:
  static constexpr bool kEncodes = Coder::kEncodes;
  Coder coder;

  template <class... Arguments>
  explicit ContextCoder(Arguments... arguments) : coder(arguments...), keys_(256), table_(256) {}

  int symbol(uint32_t context, int value) { return at_node(context, 0, value); }

  // The number of hexadecimal digits, and then each, from the highest. Below 2^60.
  uint64_t number(uint32_t context, uint64_t value) {
    const int digits = at_node(context, 0, value ? (67 - __builtin_clzll(value)) / 4 : 0);
    uint64_t known = 0;
    for (int place = 0; place < digits; ++place) {
      const uint64_t prefix = place < 2 || digits == 3 ? known : 0;
      const int digit = static_cast<int>(value >> 4 * (digits - 1 - place) & 15);
      known = known << 4 | at_node(context, prefix << 8 | place << 4 | digits, digit);
    }
    return known;
  }

  // The length, and then each byte, given the one before. It takes the 257 contexts from this on.
  void text(uint32_t context, std::string& value, size_t longest) {
    const uint64_t length = number(context + 256, value.size());
    require(length <= longest, "a text is too long");
    value.resize(length);
    uint8_t before = 0;
    for (char& letter : value) {
      const int high = at_node(context + before, 0, static_cast<uint8_t>(letter) >> 4);
      before = static_cast<uint8_t>(high << 4 | at_node(context + before, 1 + high, letter & 15));
      letter = static_cast<char>(before);
    }
  }

 private:
  using Shares = Distribution<kSymbols / 8>;

  int at_node(uint32_t context, uint64_t node, int value) {
    Shares& shares = find((node << 32 | context) + 1);
    value = coder.code(shares, value);
    shares.learn(value);
    return value;
  }

  size_t slot_of(uint64_t key) const {
    size_t slot = key * 0x9E3779B97F4A7C15 >> 32;
    while (slot &= keys_.size() - 1, keys_[slot] && keys_[slot] != key) ++slot;
    return slot;
  }

  Shares& find(uint64_t key) {
    if (const size_t slot = slot_of(key); keys_[slot]) return table_[slot];
    if (2 * ++used_ > keys_.size()) {
      const auto keys = std::exchange(keys_, std::vector<uint64_t>(2 * keys_.size()));
      const auto table = std::exchange(table_, std::vector<Shares>(keys_.size()));
      for (size_t old = 0; old < keys.size(); ++old) {
        if (!keys[old]) continue;
        const size_t slot = slot_of(keys[old]);
        keys_[slot] = keys[old], table_[slot] = table[old];
      }
    }
    const size_t slot = slot_of(key);
    keys_[slot] = key;
    return table_[slot] = Shares::even();
  }

  std::vector<uint64_t> keys_;
  std::vector<Shares> table_;
  size_t used_ = 0;
};

inline uint64_t zigzag(int64_t value) { return value < 0 ? 2 * -value - 1 : 2 * value; }
inline int64_t unzigzag(uint64_t value) {
  return value & 1 ? -static_cast<int64_t>(value / 2) - 1 : static_cast<int64_t>(value / 2);
}

}  // namespace siren
