// The search for a fragment's placements, with as little effort as settles it.
//
// A locus that none of a read's followed seeds hits must differ from the read in each of them. So the
// seeds give a floor for all that is unseen, and the search stops once that floor, or the neighbours
// model, leaves the best placement in no doubt. Otherwise it follows more, and more frequent, seeds.
#pragma once

#include "aligner/mate.hpp"
#include "aligner/rescue.hpp"

namespace siren {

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

// Borrows the reference, index and model, which threads may share; all else is one thread's scratch.
class Search {
 public:
  Search(const Reference& reference, const SeedIndex& index, const Model& model)
      : reference_(reference), index_(index), model_(model), costs_(model.costs), pairing_(model.pairing) {}

  // The mates' first seeds must have their hits. The results hold until the next call.
  void run(Fragment& fragment);
  const Decision& decision(int mate) const { return decisions_[mate]; }
  bool proper_pair() const { return proper_; }
  Span<uint32_t> cigar(const Placement& placement, uint32_t& storage) const;

  // The insert size of two placements that face each other on one contig; otherwise 0.
  int64_t insert_size(const Placement& first, const Placement& second) const;

 private:
  struct Round {
    size_t most_hits;
    bool all_seeds;  // choose among all the read's seeds, not only the first few
    bool overlapping;
  };

  // search.cpp: finding placements
  void begin();
  bool follow_seeds(int m, const Round& round);
  void follow(int m, Seed& seed, size_t most_hits);
  void examine(int m, bool reverse, int64_t diagonal);
  void note(int m, const Placement& placement);
  int limit(int m) const;
  void refine_all(int m);
  void refine(int m, size_t index);
  void align_with_gaps(int m, Placement& placement);
  void prune(int m);
  void rescue_all(int m);
  void rescue(int m, const Placement& anchor);
  void resolve();
  bool cut_adapters();

  // decision.cpp: choosing among them
  int pair_cost(const Placement& first, const Placement& second) const;
  void choose();
  double unseen_weight(int m) const;
  void weigh(int m);

  const Reference& reference_;
  const SeedIndex& index_;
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
  std::vector<uint64_t> order_;
  std::vector<Vote> votes_;
};

}  // namespace siren
