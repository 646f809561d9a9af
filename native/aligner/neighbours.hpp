// The neighbours model (after Zorita 2016): how likely it is that a read came from a copy of its
// locus that the search did not see. A copy differs from the locus at each base with some
// probability, its divergence. The read's likelihood is summed over all such copies that would have
// escaped every seed followed.
#pragma once

#include "aligner/mate.hpp"

namespace siren {

// A read-only view of the index's neighbourhood annotation; siren/neighbourhood.py has the layout.
struct Neighbourhood {
  Span<int64_t> starts;
  Span<uint16_t> values;
  int length, distance;

  // How many neighbours the substring at this locus has, or -1 if that is not known.
  int neighbours(int64_t locus) const {
    const auto after = std::upper_bound(starts.begin(), starts.end(), locus);
    const int value = after == starts.begin() ? 1 : values[after - starts.begin() - 1];
    return value == 1 ? -1 : value & 0xfff;
  }
};

// Borrows the mate.
class UnseenCopies {
 public:
  UnseenCopies(const Mate& mate, const Placement& placement, Span<uint32_t> cigar,
               const Reference& reference, const Costs& costs, const Neighbourhood& neighbourhood);

  // The likelihood for one unseen copy, relative to that for the placement.
  double ratio(double divergence) const;

  // The likelihood if the sample itself has diverged so far from the placement, relative likewise.
  double if_diverged(double divergence) const { return escaping({}, divergence); }

  int annotated() const { return annotated_; }  // near copies that the annotation knows of

 private:
  enum Kind : uint8_t { kClipped, kAgrees, kDiffers };
  struct Factors {
    double agree, differ;  // for a copy that has the read's base here, and for one that has not
  };

  Factors factors(int i, double divergence) const;
  double escaping_seeds(double divergence) const;
  double escaping(const Cover& cover, double divergence) const;

  const Mate& mate_;
  Kind kinds_[kMaxReadLength] = {};  // in the order sequenced, as seeds are
  double errors_[kMaxReadLength];    // the odds of each base being a given wrong one
  Cover lonely_;                     // substrings that the read matches and that have no neighbour
  int annotated_ = 0;
};

}  // namespace siren
