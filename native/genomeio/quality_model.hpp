// The archive's model of qualities: the mean of what three contexts have learnt.
#pragma once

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

template <class Stream>
class QualityModel {
 public:
  // The decoder reads the letters, in place of those given.
  QualityModel(Stream& stream, std::string letters)
      : stream_(stream), letters_(std::move(letters)) {
    stream_.text(0, letters_, 256);
    for (size_t rank = 0; rank < letters_.size(); ++rank) {
      const auto letter = static_cast<uint8_t>(letters_[rank]);
      ranks_[letter] = static_cast<uint8_t>(rank);
      lowest_ = std::min<int>(lowest_, letter);
    }
    for (Tier& tier : tiers_) tier.broad.fill(Distribution::even());
  }

  // `predicted` has the reference's letter for each base, or 0.
  void code(int mate, std::string_view bases, std::string_view predicted, std::string& qualities) {
    qualities.resize(bases.size());
    char* const letters = qualities.data();
    auto coder = std::move(stream_.coder);  // a local one stays in registers
    int q1 = 0, recent = 0, unrest = 0, word = 0;
    for (size_t at = 0; at < bases.size(); ++at) {
      const int cycle = static_cast<int>(std::min<size_t>(at, kCycles - 1));
      word = (word << 2 | (bases[at] >> 1 & 3)) & 15;
      const int is_unexpected = predicted[at] != bases[at];
      const int contexts[kContexts] = {
          (((cycle >> 5) * 2 + is_unexpected) * 16 + word) * kScores + q1,
          (mate * kCycles / 2 + std::min(cycle, kCycles / 2 - 1)) * kScores + q1,
          ((cycle >> 3) * 8 + std::min(unrest >> 8, 7)) * kScores + (recent >> 8),
      };
      const int wanted = Stream::kEncodes ? ranks_[static_cast<uint8_t>(letters[at])] : 0;
      int rank = 0;
      for (int tier = 0, symbol = kEscape; symbol == kEscape; tier += tier + 1 < kTiers) {
        symbol = code_symbol(coder, tiers_[tier], q1, contexts, std::min(wanted - rank, kEscape));
        rank += symbol;
        require(rank < static_cast<int>(letters_.size()), "a quality is unknown");
      }
      letters[at] = letters_[rank];
      const int score = std::min(static_cast<uint8_t>(letters_[rank]) - lowest_, kScores - 1);
      if (!at) q1 = score, recent = score << 8;
      recent += ((score << 8) - recent) >> 2;
      unrest += ((std::abs(score - q1) << 8) - unrest) >> 4;
      q1 = score;
    }
    stream_.coder = std::move(coder);
  }

 private:
  static constexpr int kScores = 64, kCycles = 256, kContexts = 3, kContextValues = 1 << 14;
  static constexpr int kEscape = kSymbols - 1, kTiers = 3;

  struct Tier {
    std::array<Distribution, kScores> broad;  // by the last score
    std::vector<Distribution> narrow = std::vector<Distribution>(kContexts * kContextValues);
  };

  template <class Coder>
  static int code_symbol(Coder& coder, Tier& tier, int last, const int* contexts, int symbol) {
    Distribution* shares[kContexts];
    for (int i = 0; i < kContexts; ++i) {
      shares[i] = &tier.narrow[i * kContextValues + contexts[i]];
      if (shares[i]->is_new()) shares[i]->inherit(tier.broad[last]);
    }
    symbol = coder.code(mean(mean(*shares[0], *shares[1]), *shares[2]), symbol);
    for (Distribution* each : shares) each->learn(symbol);
    if (!tier.broad[last].is_settled()) tier.broad[last].learn(symbol);
    return symbol;
  }

  Stream& stream_;
  std::string letters_;
  std::array<uint8_t, 256> ranks_{};
  int lowest_ = 255;
  std::array<Tier, kTiers> tiers_;
};

}  // namespace siren
