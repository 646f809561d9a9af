#include "aligner/search.hpp"

namespace siren {
namespace {

// Bounds on the work for one read. They bind only in high-copy repeats, where the answer is MAPQ 0.
constexpr size_t kMostPlacements = 300;
constexpr int kMostGapped = 48, kMostRescues = 96;
constexpr size_t kMostRescueDiagonals = 24;

constexpr int kCostPerEdit = 14;  // the filter lets through as many edits as low-quality mismatches would fit
constexpr int kTellingClip = 12;  // a clip this long may hide a gap too long for the narrow band
constexpr int kShortestInsert = 20;  // shorter overlaps of mates happen by chance
constexpr int kChanceOverhang = 4;   // so many bases of adapter may match the reference

}  // namespace

void Search::run(Fragment& fragment) {
  static constexpr Round kRounds[] = {{6, false, false},  {6, true, false},   {6, true, true},
                                      {48, true, false},  {400, true, false}, {48, true, true},
                                      {2000, true, false}};
  constexpr double kSettled = 2e-7;  // of the best placement's weight: too little to move a MAPQ of 60
  fragment_ = &fragment;
  mates_ = fragment.mates;
  paired_ = fragment.count == 2;
  bool cut = false;
  begin();
  for (size_t next = 0; next < std::size(kRounds);) {
    bool progress = next == 0;
    for (int m = 0; m < fragment.count; ++m) {
      if (next == 0 || unseen_[m] > kSettled) progress |= follow_seeds(m, kRounds[next]);
    }
    if (++next == std::size(kRounds)) {
      // A read that is all repeat still gets a place: some of its rarest seed's hits.
      for (int m = 0; m < fragment.count; ++m) {
        Seed* rarest = nullptr;
        for (Seed& seed : mates_[m].seeds) {
          if (!seed.followed && (!rarest || seed.hits.size() < rarest->hits.size())) rarest = &seed;
        }
        if (!rarest || decisions_[m].placement >= 0) continue;
        follow(m, *rarest, kMostPlacements);
        progress = true;
      }
    }
    if (!progress) continue;
    resolve();
    choose();
    if (!cut && (cut = cut_adapters())) {
      begin();
      next = 0;
      continue;
    }
    for (int m = 0; m < fragment.count; ++m) unseen_[m] = unseen_weight(m);
    if (unseen_[0] <= kSettled && (!paired_ || unseen_[1] <= kSettled)) break;
  }
  for (int m = 0; m < fragment.count; ++m) weigh(m);
}

void Search::begin() {
  cigars_.clear();
  best_ = paired_ ? pairing_.improper : 0;
  const bool wraps = ++fragments_begun_ % (1 << 19) == 0;
  for (int m = 0; m < fragment_->count; ++m) {
    Mate& mate = mates_[m];
    const int random_cost = costs_.clip_base * mate.read.length;
    mate.placements.clear();
    mate.unmapped_cost = random_cost - std::min(model_.least_gain, random_cost * 2 / 3);
    mate.least_cost = mate.least_floor = mate.unmapped_cost;
    mate.unseen_floor = 0;
    mate.gapped_left = kMostGapped;
    mate.rescues_left = kMostRescues;
    best_ += mate.unmapped_cost;
    if (wraps) seen_[m].reset();
    seen_[m].clear();
  }
}

// Returns whether it followed any seed that was not followed before.
bool Search::follow_seeds(int m, const Round& round) {
  Mate& mate = mates_[m];
  if (round.all_seeds) mate.look_up_all_seeds(index_, reference_, costs_);
  members_.clear();
  if (round.all_seeds && !round.overlapping) {
    mate.best_disjoint_seeds(round.most_hits, &members_);
  } else {
    for (size_t i = 0; i < mate.seeds.size(); ++i) members_.push_back(static_cast<int>(i));
  }
  bool progress = false;
  for (const int i : members_) {
    Seed& seed = mate.seeds[i];
    if (seed.followed || seed.hits.size() > round.most_hits) continue;
    follow(m, seed, round.most_hits);
    progress = true;
  }
  mate.unseen_floor = mate.best_disjoint_seeds(0, nullptr);
  return progress;
}

void Search::follow(int m, Seed& seed, size_t most_hits) {
  constexpr size_t kAhead = 8;
  const Mate& mate = mates_[m];
  const size_t count = seed.hits.size();
  // Where not all hits are examined, fragments must not all favour the first copies.
  size_t at = count > kAhead ? fragment_->hash % count : 0;
  const auto diagonal_of = [&](uint64_t entry, bool& reverse) {
    reverse = SeedIndex::flipped(entry) != seed.key.flipped;
    const int64_t locus = SeedIndex::locus(entry);
    require(reference_.holds(locus, locus), "the seed index is damaged");
    return locus - (reverse ? mate.read.length - kSeedLength - seed.offset : seed.offset);
  };
  for (size_t done = 0; done < count; ++done, at = at + 1 == count ? 0 : at + 1) {
    if (done == most_hits || mate.placements.size() >= kMostPlacements) return;
    bool reverse;
    if (at + kAhead < count) reference_.prefetch(diagonal_of(seed.hits[at + kAhead], reverse));
    const int64_t diagonal = diagonal_of(seed.hits[at], reverse);
    examine(m, reverse, diagonal);
  }
  seed.followed = true;
}

void Search::examine(int m, bool reverse, int64_t diagonal) {
  Mate& mate = mates_[m];
  Placement placement;
  if (!seen_[m].insert(diagonal, reverse) ||
      !align_ungapped(mate.read, reference_, costs_, reverse, diagonal, limit(m), placement)) {
    return;
  }
  for (const Placement& known : mate.placements) {
    if (known.reverse == reverse && (known.diagonal == diagonal || known.end_diagonal == diagonal)) return;
  }
  mate.placements.push_back(placement);
  note(m, placement);
}

void Search::note(int m, const Placement& placement) {
  Mate& mate = mates_[m];
  mate.least_cost = std::min(mate.least_cost, placement.cost);
  mate.least_floor = std::min(mate.least_floor, placement.floor);
  if (!paired_) {
    best_ = mate.least_cost;
    return;
  }
  best_ = std::min(best_, placement.cost + pairing_.improper + mates_[1 - m].least_cost);
  if (placement.cost + pairing_.cheapest + mates_[1 - m].least_cost >= best_) return;
  for (const Placement& other : mates_[1 - m].placements) {
    best_ = std::min(best_, m ? pair_cost(other, placement) : pair_cost(placement, other));
  }
}

// The cost above which no placement of this mate can matter.
int Search::limit(int m) const {
  if (!paired_) return best_ + model_.margin;
  const Mate& other = mates_[1 - m];
  return model_.margin - pairing_.cheapest +
         std::min(best_ - std::min(other.least_floor, other.unseen_floor),
                  mates_[m].least_cost + pairing_.improper);
}

void Search::resolve() {
  for (int m = 0; m < fragment_->count; ++m) refine_all(m);
  if (!paired_) return;
  const int surer = mates_[1].placements.size() < mates_[0].placements.size();
  for (const int m : {surer, 1 - surer}) rescue_all(m);
}

void Search::refine_all(int m) {
  Mate& mate = mates_[m];
  order_.clear();
  for (size_t i = 0; i < mate.placements.size(); ++i) {
    const Placement& p = mate.placements[i];
    if (p.floor < p.cost) order_.push_back(static_cast<uint64_t>(p.floor + p.cost) << 32 | i);
  }
  std::sort(order_.begin(), order_.end());
  for (const uint64_t entry : order_) refine(m, static_cast<uint32_t>(entry));
  prune(m);
}

// Tries gaps where they may lower the cost enough to matter. Whatever comes of it, the cost is then final.
void Search::refine(int m, size_t index) {
  Mate& mate = mates_[m];
  Placement& placement = mate.placements[index];
  if (placement.floor >= placement.cost) return;
  const int most = limit(m);
  const bool worthwhile =
      placement.floor <= most && mate.gapped_left > 0 &&
      (placement.cost <= most || within_edit_distance(mate.read, reference_, placement.reverse,
                                                      placement.diagonal, most / kCostPerEdit));
  placement.floor = placement.cost;
  if (!worthwhile) return;
  --mate.gapped_left;
  align_with_gaps(m, placement);
  note(m, placement);
  // Seeds on both sides of a gap lead to one alignment: keep it once.
  for (Placement& twin : mate.placements) {
    if (&twin == &placement || twin.reverse != placement.reverse) continue;
    if (twin.diagonal != placement.diagonal && twin.end_diagonal != placement.end_diagonal) continue;
    Placement& worse = twin.cost < placement.cost ? placement : twin;
    worse.cost = worse.floor = std::numeric_limits<int16_t>::max();
  }
}

void Search::align_with_gaps(int m, Placement& placement) {
  const Read& read = mates_[m].read;
  for (const int band : {BandedAligner::kNarrow, BandedAligner::kWide}) {
    Placement gapped = placement;
    banded_.align(read, reference_, costs_, band, gapped, cigars_);
    // In a tandem repeat the band may hold a better alignment that is another placement, already known.
    const bool known =
        std::any_of(mates_[m].placements.begin(), mates_[m].placements.end(), [&](const Placement& p) {
          return p.reverse == gapped.reverse && p.diagonal == gapped.diagonal && p.cost <= gapped.cost;
        });
    if (gapped.cost < placement.cost && !known) placement = gapped;
    if (std::max(gapped.begin, read.length - gapped.end) < kTellingClip) break;
  }
}

void Search::prune(int m) {
  Mate& mate = mates_[m];
  const int most = limit(m);
  const auto hopeless = [most](const Placement& p) { return p.floor > most; };
  mate.placements.erase(std::remove_if(mate.placements.begin(), mate.placements.end(), hopeless),
                        mate.placements.end());
  mate.least_floor = mate.unmapped_cost;
  for (const Placement& p : mate.placements) mate.least_floor = std::min(mate.least_floor, p.floor);
}

// Looks for the other mate beside each placement of this one with which it could still matter.
void Search::rescue_all(int m) {
  Mate& mate = mates_[m];
  const int unseen_mate = pairing_.cheapest + mates_[1 - m].unseen_floor - model_.margin;
  while (mate.rescues_left > 0) {
    Placement* anchor = nullptr;
    for (Placement& p : mate.placements) {
      if (!p.mate_sought && (!anchor || p.cost < anchor->cost)) anchor = &p;
    }
    if (!anchor || anchor->cost + unseen_mate > best_ || anchor->cost > limit(m)) return;
    anchor->mate_sought = true;
    --mate.rescues_left;
    rescue(1 - m, *anchor);
  }
}

void Search::rescue(int m, const Placement& anchor) {
  const Read& read = mates_[m].read;
  // The diagonal at which the mate would make an insert of no length.
  const int64_t edge =
      anchor.reverse ? anchor.end_diagonal + mates_[1 - m].read.length : anchor.diagonal - read.length;
  const int64_t first = anchor.reverse ? edge - pairing_.longest() : edge + 1;
  votes_.clear();
  vote_diagonals(read, !anchor.reverse, reference_,
                 std::max(first, reference_.start(anchor.contig) - read.length),
                 std::min(first + pairing_.longest(), reference_.end(anchor.contig)), votes_);
  if (votes_.size() > kMostRescueDiagonals) votes_.resize(kMostRescueDiagonals);
  const size_t known = mates_[m].placements.size();
  for (const Vote& vote : votes_) {
    if (vote.blocks * 4 >= votes_[0].blocks) examine(m, !anchor.reverse, vote.diagonal);
  }
  if (mates_[m].placements.size() == known) return;
  for (size_t i = known; i < mates_[m].placements.size(); ++i) mates_[m].placements[i].mate_sought = true;
  mates_[m].gapped_left = std::max(mates_[m].gapped_left, 1);
  refine_all(m);
}

// Where the insert is shorter than a read, what lies beyond its mate's first base is adapter.
bool Search::cut_adapters() {
  if (!paired_ || decisions_[0].placement < 0 || decisions_[1].placement < 0) return false;
  const Placement* chosen[2] = {&mates_[0].placements[decisions_[0].placement],
                                &mates_[1].placements[decisions_[1].placement]};
  const int64_t insert = insert_size(*chosen[0], *chosen[1]);
  if (insert < kShortestInsert) return false;
  int kept[2];
  bool any = false;
  for (int m = 0; m < 2; ++m) {
    const Placement& p = *chosen[m];
    const int length = mates_[m].read.length;
    kept[m] = static_cast<int>(std::clamp<int64_t>(insert - (p.end_diagonal - p.diagonal), kShortestInsert,
                                                   std::max(length, kShortestInsert)));
    // A long overhang that fits the reference is no adapter: the mates lie in a tandem repeat.
    const int aligned_to = p.reverse ? length - p.begin : p.end;
    if (aligned_to == length && length - kept[m] > 2 * kChanceOverhang) return false;
    any |= kept[m] < length;
  }
  if (!any) return false;
  for (int m = 0; m < 2; ++m) {
    mates_[m].read.shorten(std::min(kept[m], mates_[m].read.length));
    mates_[m].choose_first_seeds(index_, costs_);
    mates_[m].find_hits(index_, reference_);
  }
  return true;
}

}  // namespace siren
