// The archive's model of bases: a place in the reference, and the letters that differ from it.
#pragma once

#include "genomeio/cigar.hpp"
#include "genomeio/range_coder.hpp"
#include "genomeio/reference.hpp"

namespace siren {

constexpr size_t kMaxArchivedRead = 1 << 16;

struct ArchivedPlace {
  int64_t locus = -1;  // of the first aligned base; -1 for none
  bool reverse = false;
  Cigar cigar;  // of M, I, D and S
};

template <class Stream>
class BaseModel {
 public:
  BaseModel(Stream& stream, const Reference& reference) : stream_(stream), reference_(reference) {}

  // Codes `place` and `bases`. Then `predicted` has the reference's letter for each, or 0.
  void code(int mate, ArchivedPlace& place, std::string& bases) {
    // Mates that were trimmed are often as long as each other.
    uint64_t length = bases.size();
    const int as_before = stream_.symbol(kSameLength + mate, length == lengths_[mate] ? 0
                                                             : length == lengths_[0]  ? 1
                                                                                      : 2);
    length = as_before > 1 ? stream_.number(kLength, length) : lengths_[as_before ? 0 : mate];
    require(length <= kMaxArchivedRead, "a read is too long");
    bases.resize(lengths_[mate] = length);

    code_place(mate, place, static_cast<int64_t>(length));
    predict(place, length);
    const bool is_lower = Stream::kEncodes && length && bases[0] >= 'a' && bases.back() >= 'a';
    if (stream_.symbol(kLowerCase, is_lower))
      for (char& letter : predicted) letter = static_cast<char>(letter ? letter | 32 : 0);
    code_mismatches(mate, bases);
    code_unpredicted(bases);
  }

  std::string predicted;

 private:
  enum Context : uint32_t {
    kSameLength = 0,
    kLength = 2,
    kLowerCase,
    kLocus,
    kSteps,
    kByte,
    kDistance = 8,
    kMismatches = 10,
    kGap = 16,
    kOperation = 32,
    kStepLength = 48,
    kKind = 64,
    kMismatch = 256,
    kUnpredicted = 1 << 20,
  };
  enum Whereabouts { kNowhere, kAnywhere, kNearby };
  static constexpr int64_t kNear = 2048;
  static constexpr std::string_view kLetters = "ACGTNacgtn.URYK";

  void code_place(int mate, ArchivedPlace& place, int64_t length) {
    // From the last read's first base to this one's: for a mate, about the insert size.
    const int64_t apart = place.locus + place.reverse * length - last_first_base_;
    const int whereabouts = place.locus < 0           ? kNowhere
                            : std::abs(apart) < kNear ? kNearby
                                                      : kAnywhere;
    int kind = whereabouts ? 4 * whereabouts + 2 * place.reverse + (place.cigar.size() > 1) : 0;
    last_kind_ = kind = stream_.symbol(kKind + (mate ? 16 + last_kind_ : 0), kind);
    place.reverse = kind & 2;
    if (kind / 4 == kNowhere) return void(place.locus = -1);
    if (kind / 4 == kAnywhere) {
      place.locus = static_cast<int64_t>(stream_.number(kLocus, place.locus));
    } else {
      const int64_t sign = place.reverse || !mate ? 1 : -1;
      const int64_t coded = unzigzag(stream_.number(kDistance + mate, zigzag(sign * apart)));
      place.locus = last_first_base_ + sign * coded - place.reverse * length;
    }
    require(place.locus >= 0 && place.locus < reference_.size(),
            "a read lies outside the reference");
    last_first_base_ = place.locus + place.reverse * length;
    code_cigar(place.cigar, kind & 1, length);
  }

  // The last step takes the bases that are left.
  void code_cigar(Cigar& cigar, bool has_steps, int64_t left) {
    const uint64_t steps = has_steps ? stream_.number(kSteps, cigar.size()) : 1;
    require(steps && steps <= kMaxArchivedRead, "a CIGAR is too long");
    cigar.resize(steps);
    uint32_t before = 15;
    for (size_t at = 0; at < steps; ++at) {
      const uint32_t op = has_steps ? stream_.symbol(kOperation + before, cigar[at] & 15) : 0;
      const uint64_t length =
          at + 1 < steps ? stream_.number(kStepLength + op, cigar[at] >> 4) : left;
      require(length <= kMaxArchivedRead, "a CIGAR's step is too long");
      left -= op == kDeletion ? 0 : length;
      require(left >= 0, "a CIGAR is longer than its read");
      cigar[at] = static_cast<uint32_t>(length << 4 | op), before = op;
    }
  }

  void predict(const ArchivedPlace& place, size_t length) {
    predicted.assign(length, 0);
    if (place.locus < 0) return;
    int64_t locus = place.locus;
    size_t at = 0;
    for (const uint32_t step : place.cigar) {
      const int count = length_of(step);
      if (operation_of(step) == kMatch) {
        require(reference_.holds(locus, locus + count), "a read lies outside the reference");
        scratch_.resize(count + 64);
        reference_.decode(locus, count, scratch_.data());
        if (place.reverse) {
          reverse_complement({scratch_.data(), size_t(count)}, &predicted[length - at - count]);
        } else {
          std::memcpy(&predicted[at], scratch_.data(), count);
        }
      }
      if (operation_of(step) == kMatch || operation_of(step) == kDeletion) locus += count;
      if (operation_of(step) != kDeletion) at += count;
    }
  }

  // They are coded from the read's end, where most lie.
  void code_mismatches(int mate, std::string& bases) {
    mismatches_.clear();
    if (!Stream::kEncodes) {
      bases = predicted;
    } else if (bases != predicted) {
      for (size_t at = bases.size(); at--;)
        if (predicted[at] && predicted[at] != bases[at]) mismatches_.push_back(at);
    }
    const uint64_t count = stream_.number(kMismatches + mate, mismatches_.size());
    require(count <= bases.size(), "a read has too many mismatches");
    mismatches_.resize(count);
    size_t last = bases.size();
    for (size_t done = 0; done < count; ++done) {
      const uint32_t crowding =
          static_cast<uint32_t>(std::min<size_t>(last / (count - done) / 8, 15));
      const uint64_t gap = stream_.number(kGap + crowding, last - 1 - mismatches_[done]);
      require(gap < last, "a mismatch lies outside its read");
      last -= gap + 1;
      code_letter(kMismatch + static_cast<uint8_t>(predicted[last]), bases[last]);
    }
  }

  void code_unpredicted(std::string& bases) {
    uint32_t history = 0;
    for (size_t at = predicted.find('\0'); at < bases.size(); ++at) {
      if (predicted[at]) continue;
      const int letter = code_letter(kUnpredicted + history, bases[at]);
      history = (history << 2 | letter % 5 % 4) & 255;
    }
  }

  int code_letter(uint32_t context, char& letter) {
    const size_t known = Stream::kEncodes ? std::min(kLetters.find(letter), kLetters.size()) : 0;
    const size_t symbol = stream_.symbol(context, static_cast<int>(known));
    letter = symbol < kLetters.size()
                 ? kLetters[symbol]
                 : static_cast<char>(stream_.number(kByte, static_cast<uint8_t>(letter)));
    return static_cast<int>(symbol);
  }

  Stream& stream_;
  const Reference& reference_;
  std::array<uint64_t, 2> lengths_{};
  int64_t last_first_base_ = 0;
  int last_kind_ = 0;
  std::string scratch_;
  std::vector<size_t> mismatches_;
};

}  // namespace siren
