// Greedy assembly by overlap. Reads vote on one column at a time, and each keeps its own offset. So
// a repeat that is shorter than a read is crossed, where a walk in a de Bruijn graph would loop.
#include "caller/consensus.hpp"

#include <array>
#include <unordered_map>

#include "common/bits.hpp"

namespace siren {
namespace {

constexpr int kWord = 19;  // bases that a read must share with the consensus to join
constexpr int kSureQuality = 15;
constexpr int kMaxVote = 30;
// A sure mismatch adds strikes, and a match takes one off. A read with too many leaves.
constexpr int kStrikes = 5;
constexpr int kMaxStrikes = 12;
constexpr int kBasesPerMismatch = 15;  // in the overlap of a read that joins
constexpr int kMaxJoins = 2;           // a read may come back once, as after stutter

class ConsensusBuilder {
 public:
  ConsensusBuilder(const Strings& sequences, const Strings& qualities, Span<int32_t> offsets)
      : sequences_(sequences), qualities_(qualities), voters_(sequences.size()) {
    for (size_t read = 0; read < voters_.size(); ++read) {
      voters_[read].offset = offsets[read];
      index_words(static_cast<int>(read));
    }
  }

  Consensus run(size_t max_length) {
    uint64_t word = 0;
    while (out_.bases.size() < max_length && add_column()) {
      word = with_letter(word, out_.bases.back());
      if (out_.bases.size() >= kWord) recruit(word);
    }
    return std::move(out_);
  }

 private:
  struct Voter {
    int offset = -1;  // of its next base, while it votes
    int strikes = 0;
    int joins = 0;
  };
  struct Occurrence {
    int read;
    int end;  // -1 if the read has the word more than once
  };

  static uint64_t with_letter(uint64_t word, int letter) {
    return (word << 2 | (letter >> 1 & 3)) & low_bits(2 * kWord);
  }

  int quality(size_t read, int offset) const {
    return sequences_[read][offset] == 'N' ? 0 : qualities_[read][offset] - '!';
  }

  bool votes(size_t read) const {
    const int offset = voters_[read].offset;
    return offset >= 0 && static_cast<size_t>(offset) < sequences_[read].size();
  }

  void index_words(int read) {
    uint64_t word = 0;
    int end = 0;
    for (const char letter : sequences_[read]) {
      word = with_letter(word, letter);
      if (++end < kWord) continue;
      std::vector<Occurrence>& found = words_[word];
      if (!found.empty() && found.back().read == read) {
        found.back().end = -1;
      } else {
        found.push_back({read, end});
      }
    }
  }

  // Returns whether any read had a base for it.
  bool add_column() {
    std::array<int, 4> weights{};
    for (size_t read = 0; read < voters_.size(); ++read) {
      if (!votes(read)) continue;
      const int offset = voters_[read].offset;
      weights[sequences_[read][offset] >> 1 & 3] += std::min(quality(read, offset), kMaxVote);
    }
    const auto best = std::max_element(weights.begin(), weights.end());
    if (*best <= 0) return false;

    const char base = "ACTG"[best - weights.begin()];
    int agreeing = 0;
    for (size_t read = 0; read < voters_.size(); ++read) {
      if (votes(read)) agreeing += advance(read, base);
    }
    out_.bases.push_back(base);
    out_.reads.push_back(agreeing);
    return true;
  }

  // Returns whether the read has this base.
  bool advance(size_t read, char base) {
    Voter& voter = voters_[read];
    const int offset = voter.offset++;
    const bool agrees = sequences_[read][offset] == base;
    if (agrees) {
      voter.strikes = std::max(0, voter.strikes - 1);
    } else if (quality(read, offset) >= kSureQuality) {
      voter.strikes += kStrikes;
    }
    if (voter.strikes > kMaxStrikes) voter.offset = -1;
    return agrees;
  }

  void recruit(uint64_t word) {
    const auto found = words_.find(word);
    if (found == words_.end()) return;
    for (const auto [read, end] : found->second) {
      Voter& voter = voters_[read];
      if (end < 0 || voter.offset >= 0 || voter.joins >= kMaxJoins) continue;
      // One that has left is known to differ further back.
      if (!voter.strikes && !overlap_agrees(read, end)) continue;
      voter = {end, 0, voter.joins + 1};
    }
  }

  bool overlap_agrees(int read, int end) const {
    const int length = static_cast<int>(out_.bases.size());
    const int overlap = std::min(end, length);
    int mismatches = 0;
    for (int back = 1; back <= overlap; ++back) {
      const bool differs = sequences_[read][end - back] != out_.bases[length - back];
      mismatches += differs && quality(read, end - back) >= kSureQuality;
    }
    return mismatches * kBasesPerMismatch <= overlap;
  }

  const Strings& sequences_;
  const Strings& qualities_;
  std::vector<Voter> voters_;
  std::unordered_map<uint64_t, std::vector<Occurrence>> words_;
  Consensus out_;
};

}  // namespace

Consensus extend_consensus(const Strings& sequences, const Strings& qualities,
                           Span<int32_t> offsets, size_t max_length) {
  require(sequences.size() == qualities.size() && offsets.size() == sequences.size(),
          "the columns of the reads differ in length");
  for (size_t read = 0; read < sequences.size(); ++read)
    require(sequences[read].size() == qualities[read].size(), "each base needs a quality");
  return ConsensusBuilder(sequences, qualities, offsets).run(max_length);
}

}  // namespace siren
