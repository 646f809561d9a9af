// The search for a fragment's placements, with as little effort as settles it.
//
// A locus that none of a read's followed seeds hits must differ from the read in each of them. So
// the seeds give a floor for all that is unseen, and the search stops once that floor, or the
// neighbours model, leaves the best placement in no doubt. Otherwise it follows more, and more
// frequent, seeds.
#pragma once

#include "aligner/alt_map.hpp"
#include "aligner/fm_index.hpp"
#include "aligner/neighbours.hpp"
#include "aligner/rescue.hpp"
#include "common/intervals.hpp"

namespace siren {

struct Indexes {
  Reference reference;
  SeedIndex seeds;
  Neighbourhood neighbourhood;
  Intervals tandem_repeats, satellites;
  AltMap alt_map;
  std::vector<FmIndex> fm;  // none unless the sensitive tier is on
};

struct Fragment {
  Mate mates[2];
  int count;      // of mates
  uint64_t hash;  // breaks ties
};

struct Alternative {
  int placement;
  int penalty;  // what the fragment's best explanation with it costs beyond the chosen one
};

// What is decided for one mate. Placements are indexes into the mate's list.
struct Decision {
  int placement;  // -1 if unmapped
  int mapq;
  std::vector<Alternative> alternatives;
};

// Borrows the indexes and the model, which threads may share; all else is one thread's scratch.
class Search {
 public:
  Search(const Indexes& indexes, const Model& model)
      : reference_(indexes.reference),
        index_(indexes.seeds),
        neighbourhood_(indexes.neighbourhood),
        satellites_(indexes.satellites),
        alt_map_(indexes.alt_map),
        fm_(indexes.fm),
        model_(model),
        costs_(model.costs),
        pairing_(model.pairing) {}

  // The mates' first seeds must have their hits. The results hold until the next call.
  void run(Fragment& fragment);
  const Decision& decision(int mate) const { return decisions_[mate]; }
  double unseen(int mate) const {
    return unseen_[mate];
  }  // the odds of a placement that was not found
  bool proper_pair() const { return proper_; }
  Span<uint32_t> cigar(const Placement& placement, uint32_t& storage) const;

  // The insert size of two placements that face as the library's do on one contig; otherwise 0.
  int64_t insert_size(const Placement& first, const Placement& second) const;
  int pair_cost(const Placement& first, const Placement& second) const;

 private:
  // The first seeds are a disjoint few. The last three kinds are the sensitive tier's.
  enum Seeds { kFirst, kDisjoint, kOverlapping, kRarest, kThreshold, kMaximal, kInexact };
  struct Round {
    Seeds seeds;
    size_t most;  // hits of a seed, or errors in an inexact one
  };

  // search.cpp: finding placements
  void begin();
  void find_satellites();
  bool follow_seeds(int m, const Round& round);
  bool follow_indexed_seeds(int m, const Round& round);
  void follow(int m, Seed& seed, size_t most_hits);
  template <class Diagonal>
  bool examine_hits(int m, size_t count, size_t most_hits, Diagonal&& diagonal_of);
  void examine(int m, bool reverse, int64_t diagonal);
  void note(int m, const Placement& placement);
  int limit(int m) const;
  void refine_all(int m);
  void refine(int m, size_t index);
  int count_untried(int m) const;
  void align_with_gaps(int m, Placement& placement);
  int stutter_discount(const Read& read, const Placement& placement) const;
  void prune(int m);
  void rescue_all(int m);
  void rescue(int m, const Placement& anchor);
  void resolve();
  bool cut_adapters();
  bool expect_gaps();
  bool may_fit_with_gaps(int m, const Placement& placement, int most) const;
  int alt_cost(int m, int contig) const;
  bool is_short(int m) const { return mates_[m].read.length < model_.short_read; }
  const Effort& effort(int m) const { return model_.efforts[is_short(m)]; }
  bool fits_poorly() const;
  const Bounds& bounds(int m) const;
  bool can_examine(int m, size_t hits) const;

  // sensitive.cpp
  Query query_of(int m);
  bool follow(int m, const FmIndex& part, const Match& match, uint32_t most_hits);
  void follow_threshold_seeds(int m);
  void follow_maximal_matches(int m);
  void follow_inexact_seeds(int m, int errors);

  // decision.cpp: choosing among them
  void choose();
  double unseen_weight(int m) const;
  bool same_origin(const Placement& a, const Placement& b) const;
  double weigh(int m);

  const Reference& reference_;
  const SeedIndex& index_;
  const Neighbourhood& neighbourhood_;
  const Intervals& satellites_;
  const AltMap& alt_map_;
  const std::vector<FmIndex>& fm_;
  const Model& model_;
  const Costs& costs_;
  const Pairing& pairing_;

  Fragment* fragment_ = nullptr;
  Mate* mates_ = nullptr;
  bool paired_ = false, proper_ = false;
  int best_ = 0;  // the least cost yet of the whole fragment
  uint32_t fragments_begun_ = 0;
  Decision decisions_[2];
  double unseen_[2] = {};
  SeenDiagonals seen_[2];
  BandedAligner banded_;
  Cigar cigars_;
  std::vector<int> members_;
  std::vector<uint64_t> order_, hits_;
  std::vector<Vote> votes_;
  std::vector<uint8_t> symbols_;
  std::vector<Match> matches_;
};

// Returns whether all were examined. If not, fragments must not all favour the first copies.
template <class Diagonal>
bool Search::examine_hits(int m, size_t count, size_t most_hits, Diagonal&& diagonal_of) {
  constexpr size_t kAhead = 8;
  const auto checked = [&](size_t hit, bool& reverse) {
    const int64_t diagonal = diagonal_of(hit, reverse);
    require(diagonal >= Reference::kMargin / 2 &&
                diagonal <= reference_.size() - Reference::kMargin / 2,
            "the index is damaged");
    return diagonal;
  };
  size_t at = count > kAhead ? fragment_->hash % count : 0;
  for (size_t done = 0; done < count; ++done, at = at + 1 == count ? 0 : at + 1) {
    if (done == most_hits || !can_examine(m, 1)) return false;
    ++mates_[m].spent.hits;
    bool reverse;
    if (at + kAhead < count) reference_.prefetch(checked(at + kAhead, reverse));
    const int64_t diagonal = checked(at, reverse);
    examine(m, reverse, diagonal);
  }
  return true;
}

}  // namespace siren
