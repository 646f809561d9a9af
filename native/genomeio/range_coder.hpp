// A range coder of 16 symbols, and the adaptive distributions that drive it.
// docs/archive-format.md specifies both: no change here may alter a coded byte.
//
// RangeEncoder and RangeDecoder have one method, `code`, which takes a symbol and returns it. The
// decoder ignores what it is given. So a model is written once, as a template, for both directions.
#pragma once

#include <array>
#include <utility>

#include "common/columns.hpp"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace siren {

constexpr int kSymbols = 16, kShareBits = 15;
constexpr int kLearntShares = (1 << kShareBits) - kSymbols;  // each symbol has one more besides

// For each symbol, the shares of those before it. The first's would be 0, so it counts the uses.
struct alignas(32) Distribution {
  static constexpr int kInertia = 5, kMaxUses = 250;
  std::array<int16_t, kSymbols> below;

  static constexpr Distribution even() {
    Distribution made{};
    for (int i = 0; i < kSymbols; ++i) made.below[i] = static_cast<int16_t>(i * kLearntShares / 16);
    return made;
  }

  bool is_settled() const { return below[0] == kMaxUses; }
  bool is_new() const { return below[0] == 0; }

  // Moves 1 / (uses + kInertia) of the way towards the symbol.
  void learn(int symbol) {
    static constexpr auto kSteps = [] {
      std::array<int16_t, kMaxUses + 1> steps{};
      for (int n = 0; n <= kMaxUses; ++n)
        steps[n] = static_cast<int16_t>((1 << 17) / (n + kInertia));
      return steps;
    }();
    static constexpr auto kTargets = [] {
      std::array<Distribution, kSymbols> targets{};
      for (int s = 0; s < kSymbols; ++s)
        for (int i = s + 1; i < kSymbols; ++i) targets[s].below[i] = kLearntShares;
      return targets;
    }();
    const int16_t uses = below[0], step = kSteps[uses];
#if defined(__SSE2__)
    const __m128i steps = _mm_set1_epi16(step);
    const auto moved = [&](int half) {
      const __m128i own = _mm_load_si128(lanes() + half);
      const __m128i gaps = _mm_sub_epi16(_mm_load_si128(kTargets[symbol].lanes() + half), own);
      return _mm_add_epi16(
          own, _mm_srai_epi16(_mm_add_epi16(_mm_mulhi_epi16(gaps, steps), _mm_set1_epi16(1)), 1));
    };
    const __m128i low = _mm_insert_epi16(moved(0), uses + (uses < kMaxUses), 0), high = moved(1);
    _mm_store_si128(lanes(), low), _mm_store_si128(lanes() + 1, high);
#else
    for (int i = 1; i < kSymbols; ++i)
      below[i] = static_cast<int16_t>(
          below[i] + (((kTargets[symbol].below[i] - below[i]) * step + (1 << 16)) >> 17));
    below[0] = static_cast<int16_t>(uses + (uses < kMaxUses));
#endif
  }

  // Starts from what a broader context has learnt.
  void inherit(const Distribution& broader) { *this = broader, below[0] = 0; }

  friend Distribution mean(const Distribution& a, const Distribution& b) {
    Distribution mixed;
#if defined(__SSE2__)
    for (int half = 0; half < 2; ++half)
      mixed.lanes()[half] = _mm_avg_epu16(a.lanes()[half], b.lanes()[half]);
#else
    for (int i = 0; i < kSymbols; ++i)
      mixed.below[i] = static_cast<int16_t>((a.below[i] + b.below[i] + 1) >> 1);
#endif
    return mixed;
  }

  uint32_t start(int symbol) const { return (below[symbol] + symbol) & -(symbol > 0); }
  uint32_t end(int symbol) const {
    return symbol + 1 < kSymbols ? below[symbol + 1] + symbol + 1 : 1 << kShareBits;
  }

  int symbol_at(int share) const {
#if defined(__SSE2__)
    const __m128i wanted = _mm_set1_epi16(static_cast<int16_t>(share));
    const __m128i low = _mm_add_epi16(lanes()[0], _mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7));
    const __m128i high = _mm_add_epi16(lanes()[1], _mm_setr_epi16(8, 9, 10, 11, 12, 13, 14, 15));
    const int beyond = _mm_movemask_epi8(
        _mm_packs_epi16(_mm_cmpgt_epi16(low, wanted), _mm_cmpgt_epi16(high, wanted)));
    return __builtin_ctz((beyond | 1 << kSymbols) >> 1);
#else
    int symbol = 0;
    for (int i = 1; i < kSymbols; ++i) symbol += below[i] + i <= share;
    return symbol;
#endif
  }

#if defined(__SSE2__)
  __m128i* lanes() { return reinterpret_cast<__m128i*>(below.data()); }
  const __m128i* lanes() const { return reinterpret_cast<const __m128i*>(below.data()); }
#endif
};

class RangeEncoder {
 public:
  static constexpr bool kEncodes = true;

  int code(const Distribution& shares, int symbol) {
    const uint64_t unit = range_ >> kShareBits, start = shares.start(symbol);
    if (__builtin_add_overflow(low_, unit * start, &low_))
      for (size_t at = words_.size(); at && !++words_[--at];) continue;
    range_ = unit * (shares.end(symbol) - start);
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
  void shift() { words_.push_back(static_cast<uint32_t>(low_ >> 32)), low_ <<= 32, range_ <<= 32; }

  uint64_t low_ = 0, range_ = ~uint64_t{0};
  std::vector<uint32_t> words_;
};

// Borrows its bytes. Whatever they are, it gives symbols or throws std::invalid_argument.
class RangeDecoder {
 public:
  static constexpr bool kEncodes = false;

  explicit RangeDecoder(std::string_view bytes) : rest_(bytes) { take_word(), take_word(); }

  int code(const Distribution& shares, int) {
    const uint64_t unit = range_ >> kShareBits;
    const int symbol =
        shares.symbol_at(static_cast<int>(std::min<uint64_t>(code_ / unit, (1 << kShareBits) - 1)));
    const uint64_t start = shares.start(symbol);
    code_ -= unit * start;
    range_ = unit * (shares.end(symbol) - start);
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
  int at_node(uint32_t context, uint64_t node, int value) {
    Distribution& shares = find((node << 32 | context) + 1);
    value = coder.code(shares, value);
    shares.learn(value);
    return value;
  }

  size_t slot_of(uint64_t key) const {
    size_t slot = key * 0x9E3779B97F4A7C15 >> 32;
    while (slot &= keys_.size() - 1, keys_[slot] && keys_[slot] != key) ++slot;
    return slot;
  }

  Distribution& find(uint64_t key) {
    if (const size_t slot = slot_of(key); keys_[slot]) return table_[slot];
    if (2 * ++used_ > keys_.size()) {
      const auto keys = std::exchange(keys_, std::vector<uint64_t>(2 * keys_.size()));
      const auto table = std::exchange(table_, std::vector<Distribution>(keys_.size()));
      for (size_t old = 0; old < keys.size(); ++old) {
        if (!keys[old]) continue;
        const size_t slot = slot_of(keys[old]);
        keys_[slot] = keys[old], table_[slot] = table[old];
      }
    }
    const size_t slot = slot_of(key);
    keys_[slot] = key;
    return table_[slot] = Distribution::even();
  }

  std::vector<uint64_t> keys_;
  std::vector<Distribution> table_;
  size_t used_ = 0;
};

inline uint64_t zigzag(int64_t value) { return value < 0 ? 2 * -value - 1 : 2 * value; }
inline int64_t unzigzag(uint64_t value) {
  return value & 1 ? -static_cast<int64_t>(value / 2) - 1 : static_cast<int64_t>(value / 2);
}

}  // namespace siren
