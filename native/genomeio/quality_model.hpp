// The archive's model of qualities: the mean of what three contexts have learnt.
#pragma once

#include <variant>

#include "genomeio/range_coder.hpp"

namespace siren {

// The letters that occur, the commonest first.
inline std::string rank_letters(const std::array<int64_t, 256>& counts) {
  std::string letters;
  for (int letter = 0; letter < 256; ++letter)
    if (counts[letter]) letters.push_back(static_cast<char>(letter));
  std::stable_sort(letters.begin(), letters.end(),
                   [&](uint8_t a, uint8_t b) { return counts[a] > counts[b]; });
  return letters;
}

// What is learnt of qualities whose ranks' first symbols fit so many octets.
template <int kOctets>
class QualityContexts {
 public:
  explicit QualityContexts(const std::string& letters) : count_(static_cast<int>(letters.size())) {
    std::string ordered = letters;
    std::sort(ordered.begin(), ordered.end(), std::less<uint8_t>());
    const auto score_of = [&](uint8_t letter) {
      return std::min(letter - static_cast<uint8_t>(ordered[0]), kScores - 1);
    };
    std::array<int, kScores> rows{};
    for (const char letter : ordered)
      if (score_of(letter) && !rows[score_of(letter)]) rows[score_of(letter)] = rows_++;
    for (int rank = 0; rank < count_; ++rank) {
      const int score = score_of(letters[rank]);
      ranks_[static_cast<uint8_t>(letters[rank])] = static_cast<uint8_t>(rank);
      by_rank_[rank] = {letters[rank], score, rows[score] * kRow};
    }
    const int tiers = std::min(kTiers, 1 + (count_ - 1) / kEscape);
    tier_size_ = rows_ * kRow + kTrends;
    table_.assign(tiers * tier_size_, Shares::even());
  }

  template <class Coder>
  void code(Coder& stored, int mate, std::string_view bases, const char* predicted, char* letters) {
    Coder coder = std::move(stored);  // a local one stays in registers
    Shares* const table = table_.data();
    Shares* const trends = table + rows_ * kRow;
    Shares* row = table;
    int last = 0, recent = 0, unrest = 0, word = 0;
    for (size_t at = 0; at < bases.size(); ++at) {
      const int cycle = static_cast<int>(std::min<size_t>(at, kCycles - 1));
      word = (word << 2 | (bases[at] >> 1 & 3)) & 15;
      const int is_unexpected = predicted[at] != bases[at];
      Contexts contexts = {
          row,
          row + kByWord + (is_unexpected * kCycles / 32 + (cycle >> 5)) * 16 + word,
          row + kByCycle + 2 * std::min(cycle, kCycles / 2 - 1) + mate,
          trends + ((cycle >> 3) * kScores + (recent >> 8)) * 8 + std::min(unrest >> 8, 7),
      };
      const int wanted = Coder::kEncodes ? ranks_[static_cast<uint8_t>(letters[at])] : 0;
      const Letter& letter = by_rank_[code_rank(coder, contexts, wanted)];
      if (!Coder::kEncodes) letters[at] = letter.text;
      if (!at) last = letter.score, recent = letter.score << 8;
      recent += ((letter.score << 8) - recent) >> 2;
      unrest += ((std::abs(letter.score - last) << 8) - unrest) >> 4;
      last = letter.score;
      row = table + letter.row;
    }
    stored = std::move(coder);
  }

 private:
  using Shares = Distribution<kOctets>;
  static constexpr int kScores = 64, kCycles = 256, kEscape = kSymbols - 1, kTiers = 3;
  // A tier has a row for each score that occurs, and then the distributions by trend. A row has
  // what follows its score: the broad distribution, those by word, and those by cycle.
  static constexpr int kByWord = 1, kByCycle = kByWord + kCycles, kRow = kByCycle + kCycles;
  static constexpr int kTrends = kCycles * kScores;

  struct Letter {
    char text;
    int score;
    int row;  // where it begins in a tier
  };

  struct Contexts {
    Shares *broad, *by_word, *by_cycle, *by_trend;

    Contexts moved(int by) const {
      return {broad + by, by_word + by, by_cycle + by, by_trend + by};
    }
  };

  template <class Coder>
  int code_rank(Coder& coder, Contexts contexts, int wanted) const {
    int rank = 0;
    for (int tier = 1;; ++tier) {
      const int symbol = code_symbol(coder, contexts, std::min(wanted - rank, kEscape));
      rank += symbol;
      require(Coder::kEncodes || rank < count_, "a quality is unknown");
      if (kOctets == 1 || symbol != kEscape) return rank;
      if (tier < kTiers) contexts = contexts.moved(tier_size_);
    }
  }

  template <class Coder>
  static int code_symbol(Coder& coder, const Contexts& contexts, int symbol) {
    const auto [broad, by_word, by_cycle, by_trend] = contexts;
    if (!by_word->uses) by_word->up_to = broad->up_to;
    if (!by_cycle->uses) by_cycle->up_to = broad->up_to;
    if (!by_trend->uses) by_trend->up_to = broad->up_to;
    Shares mixed = *by_word;
    mixed.average_with(*by_cycle);
    mixed.average_with(*by_trend);
    symbol = coder.code(mixed, symbol);
    by_word->learn(symbol);
    by_cycle->learn(symbol);
    by_trend->learn(symbol);
    if (broad->uses < kMaxUses) broad->learn(symbol);
    return symbol;
  }

  int count_;     // of the letters
  int rows_ = 1;  // the first is of score 0
  int tier_size_ = 0;
  std::array<uint8_t, 256> ranks_{};
  std::array<Letter, 256> by_rank_{};
  std::vector<Shares> table_;
};

template <class Stream>
class QualityModel {
 public:
  // The decoder reads the letters, in place of those given.
  QualityModel(Stream& stream, std::string letters)
      : stream_(stream), contexts_(contexts_for(stream, std::move(letters))) {}

  // `predicted` has the reference's letter for each base, or 0.
  void code(int mate, std::string_view bases, std::string_view predicted, std::string& qualities) {
    qualities.resize(bases.size());
    const auto code_by = [&](auto& contexts) {
      contexts.code(stream_.coder, mate, bases, predicted.data(), qualities.data());
    };
    std::visit(code_by, contexts_);
  }

 private:
  using AnyContexts = std::variant<QualityContexts<1>, QualityContexts<2>>;

  // Binned qualities have at most eight letters, and take half the work.
  static AnyContexts contexts_for(Stream& stream, std::string letters) {
    stream.text(0, letters, 256);
    if (letters.size() <= 8) return QualityContexts<1>(letters);
    return QualityContexts<2>(letters);
  }

  Stream& stream_;
  AnyContexts contexts_;
};

}  // namespace siren
