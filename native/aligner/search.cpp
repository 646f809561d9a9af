#include "aligner/search.hpp"

namespace siren {
namespace {

// A wider margin keeps what seeds find, but is not worth a search.
constexpr int kRescueMargin = 70;
constexpr int kMaxUntried = 4;
constexpr size_t kFewHits = 400;  // a short read that has a place follows no seed with more

// The edit filter allows for a short gap, and for as many mismatches of lowish quality as would
// fit.
constexpr int kShortGap = 3, kCostPerEdit = 22;
constexpr int kChanceSlide = 2;
constexpr int kRepeatSlack = 10;      // bases by which a tandem repeat may differ between copies
constexpr int kMinCostUncovered = 4;  // a clipped base, or a mismatch with the short run beside it
constexpr int kTellingClip = 12;    // a clip this long may hide a gap too long for the narrow band
constexpr int kMinInsert = 20;      // shorter overlaps of mates happen by chance
constexpr int kChanceOverhang = 4;  // so many bases of adapter may match the reference

}  // namespace

void Search::run(Fragment& fragment) {
  static constexpr Round kRounds[] = {{kFirst, 6},       {kDisjoint, 6},   {kOverlapping, 6},
                                      {kThreshold, 0},   {kDisjoint, 48},  {kInexact, 1},
                                      {kMaximal, 0},     {kDisjoint, 400}, {kOverlapping, 48},
                                      {kDisjoint, 2000}, {kInexact, 2},    {kRarest, kFewHits}};
  fragment_ = &fragment;
  mates_ = fragment.mates;
  paired_ = fragment.count == 2;
  mates_[0].gap_bases = mates_[1].gap_bases = 0;
  mates_[0].in_satellite = mates_[1].in_satellite = false;
  find_satellites();
  bool cut = false, settled[2] = {false, !paired_};
  begin();
  for (size_t next = 0; next < std::size(kRounds) && !(settled[0] && settled[1]); ++next) {
    bool progress = next == 0;
    for (int m = 0; m < fragment.count; ++m)
      progress |= !settled[m] && follow_seeds(m, kRounds[next]);
    if (!progress) continue;
    resolve();
    choose();
    if ((!cut && (cut = cut_adapters())) || (!fits_poorly() && expect_gaps())) {
      begin();
      settled[0] = false, settled[1] = !paired_;
      next = -1;
      continue;
    }
    for (int m = 0; m < fragment.count; ++m) {
      unseen_[m] = unseen_weight(m);
      settled[m] =
          unseen_[m] <= std::max(effort(m).doubt, effort(m).doubt_beside_others * weigh(m));
    }
  }
}

void Search::begin() {
  cigars_.clear();
  best_ = paired_ ? pairing_.improper : 0;
  const bool wraps = ++fragments_begun_ % (1 << 19) == 0;
  for (int m = 0; m < fragment_->count; ++m) {
    Mate& mate = mates_[m];
    const int random_cost = costs_.clip_base * mate.read.length;
    mate.placements.clear();
    mate.covers.clear();
    mate.hits_left = 0;
    mate.unmapped_cost = random_cost - std::min(model_.min_gain, random_cost * 2 / 3);
    mate.least_cost = mate.least_floor = mate.unmapped_cost;
    mate.unseen_floor = 0;
    mate.spent = {};
    best_ += mate.unmapped_cost;
    if (wraps) seen_[m].reset();
    seen_[m].clear();
  }
}

// Each seed that has been looked up votes with one of its hits; on a tie the read goes with its
// mate. Most reads are settled by first seeds that are all unique, so those do not vote yet.
void Search::find_satellites() {
  if (satellites_.starts.empty()) return;
  const auto is_repeated = [](const Seed& seed) { return seed.hits.size() > 1; };
  int leads[2] = {};
  for (int m = 0; m < fragment_->count; ++m) {
    const Mate& mate = mates_[m];
    if (!mate.has_all_seeds && std::none_of(mate.seeds.begin(), mate.seeds.end(), is_repeated))
      continue;
    for (const Seed& seed : mate.seeds) {
      if (seed.hits.empty()) continue;
      const uint64_t hit =
          index_.hit(seed.hits, mix(fragment_->hash + seed.offset) % seed.hits.size());
      leads[m] += satellites_.holds(SeedIndex::locus(hit)) ? 1 : -1;
    }
  }
  for (int m = 0; m < fragment_->count; ++m)
    mates_[m].in_satellite = (leads[m] ? leads[m] : leads[1 - m]) > 0;
}

// A fragment of sequence that the reference lacks fits many places equally badly, so no filter
// drops them.
bool Search::fits_poorly() const {
  const auto is_poor = [&](const Mate& mate) {
    return mate.least_cost > costs_.clip(mate.read.length / 3);
  };
  return std::all_of(mates_, mates_ + fragment_->count, is_poor);
}

const Bounds& Search::bounds(int m) const {
  if (mates_[m].in_satellite) return model_.satellite_bounds;
  return fits_poorly() ? model_.poor_fit_bounds : model_.bounds;
}

bool Search::can_examine(int m, size_t hits) const {
  const Bounds& most = bounds(m);
  return mates_[m].spent.hits + hits <= static_cast<size_t>(most.hits) &&
         mates_[m].placements.size() < static_cast<size_t>(most.placements);
}

// Returns whether it may have learnt anything.
bool Search::follow_seeds(int m, const Round& round) {
  const bool last_resort = round.most > (round.seeds == kInexact ? 1 : kFewHits);
  if (last_resort && is_short(m) && decisions_[m].placement >= 0) return false;
  if (round.seeds < kThreshold) return follow_indexed_seeds(m, round);
  if (fm_.empty() || !can_examine(m, 1)) return false;
  if (round.seeds == kThreshold) follow_threshold_seeds(m);
  if (round.seeds == kMaximal) follow_maximal_matches(m);
  if (round.seeds == kInexact) follow_inexact_seeds(m, static_cast<int>(round.most));
  return true;
}

bool Search::follow_indexed_seeds(int m, const Round& round) {
  Mate& mate = mates_[m];
  if (round.seeds != kFirst && !mate.has_all_seeds) {
    mate.look_up_all_seeds(index_, reference_, costs_);
    find_satellites();
  }
  if (round.seeds == kRarest) {  // a read that is all repeat still gets a place
    Seed* rarest = nullptr;
    for (Seed& seed : mate.seeds) {
      if (!seed.followed && (!rarest || seed.hits.size() < rarest->hits.size())) rarest = &seed;
    }
    if (!rarest || decisions_[m].placement >= 0) return false;
    mate.spent.hits = 0;
    follow(m, *rarest, round.most);
    return true;
  }
  members_.clear();
  if (round.seeds == kDisjoint) {
    mate.best_disjoint_seeds(round.most, &members_);
  } else {
    for (size_t i = 0; i < mate.seeds.size(); ++i) members_.push_back(static_cast<int>(i));
  }
  bool progress = false;
  for (const int i : members_) {
    Seed& seed = mate.seeds[i];
    if (seed.followed || seed.hits.size() > round.most || !can_examine(m, seed.hits.size()))
      continue;
    follow(m, seed, round.most);
    progress = true;
  }
  mate.unseen_floor = std::max(mate.unseen_floor, mate.best_disjoint_seeds(0, nullptr));
  return progress;
}

void Search::follow(int m, Seed& seed, size_t most_hits) {
  const int after = mates_[m].read.length - kSeedLength - seed.offset;
  const Span<uint64_t> hits = index_.load(seed.hits, hits_);
  seed.followed = examine_hits(m, hits.size(), most_hits, [&](size_t hit, bool& reverse) {
    reverse = SeedIndex::flipped(hits[hit]) != seed.key.flipped;
    return SeedIndex::locus(hits[hit]) - (reverse ? after : seed.offset);
  });
}

void Search::examine(int m, bool reverse, int64_t diagonal) {
  Mate& mate = mates_[m];
  Placement placement;
  if (!seen_[m].insert(diagonal, reverse)) return;
  if (is_short(m) && !mate.gap_bases &&
      kMinCostUncovered * uncovered_bases(mate.read, reference_, reverse, diagonal) > limit(m))
    return;
  if (!align_ungapped(mate.read, reference_, costs_, reverse, diagonal, placement)) return;
  if (model_.shuns_alt && model_.is_alt[placement.contig]) return;
  if (mate.gap_bases) placement.floor = std::min(placement.floor, costs_.gap_open);
  placement.cost += alt_cost(m, placement.contig), placement.floor += alt_cost(m, placement.contig);
  const int most = limit(m);
  if (placement.floor > most || !may_fit_with_gaps(m, placement, most)) return;
  for (const Placement& known : mate.placements) {
    if (known.reverse == reverse && (known.diagonal == diagonal || known.end_diagonal == diagonal))
      return;
  }
  mate.placements.push_back(placement);
  note(m, placement);
}

// A read goes to an ALT contig only if it fits far better there, so the primary contig keeps its
// reads.
int Search::alt_cost(int m, int contig) const {
  return model_.is_alt[contig] ? std::min(model_.alt_cost, mates_[m].unmapped_cost / 2) : 0;
}

bool Search::may_fit_with_gaps(int m, const Placement& placement, int most) const {
  if (placement.cost <= most) return true;
  const Mate& mate = mates_[m];
  const int edits = std::max(kShortGap, mate.gap_bases) + (most - costs_.gap_open) / kCostPerEdit;
  return within_edit_distance(mate.read, reference_, placement.reverse, placement.diagonal, edits);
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
  if (!paired_) return std::min(best_ + effort(m).margin, mates_[m].unmapped_cost);
  const Mate& other = mates_[1 - m];
  return model_.margin() - pairing_.cheapest +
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

// Tries gaps where they may lower the cost enough to matter. Whatever comes of it, the cost is then
// final.
void Search::refine(int m, size_t index) {
  Mate& mate = mates_[m];
  Placement& placement = mate.placements[index];
  if (placement.floor >= placement.cost || mate.spent.gapped >= bounds(m).gapped) return;
  const int most = limit(m);
  const bool worthwhile = placement.floor <= most && may_fit_with_gaps(m, placement, most);
  placement.floor = placement.cost;
  if (!worthwhile) return;
  ++mate.spent.gapped;
  align_with_gaps(m, placement);
  note(m, placement);
  // Seeds on both sides of a gap lead to one alignment: keep it once.
  for (Placement& twin : mate.placements) {
    if (&twin == &placement || twin.reverse != placement.reverse) continue;
    if (twin.diagonal != placement.diagonal && twin.end_diagonal != placement.end_diagonal)
      continue;
    Placement& worse = twin.cost < placement.cost ? placement : twin;
    worse.cost = worse.floor = std::numeric_limits<int16_t>::max();
  }
}

// How many placements might fit with gaps, had the bounds allowed a try. A few are enough to know.
int Search::count_untried(int m) const {
  int untried = 0;
  const int most = limit(m);
  for (const Placement& p : mates_[m].placements) {
    untried += p.floor < p.cost && p.floor <= most && may_fit_with_gaps(m, p, most);
    if (untried == kMaxUntried) break;
  }
  return untried;
}

void Search::align_with_gaps(int m, Placement& placement) {
  const Read& read = mates_[m].read;
  for (const int band : {BandedAligner::kNarrow, BandedAligner::kWide}) {
    Placement gapped = placement;
    banded_.align(read, reference_, costs_, band, gapped, cigars_);
    gapped.floor = gapped.cost += alt_cost(m, gapped.contig) - stutter_discount(read, gapped);
    // In a tandem repeat the band may hold a better alignment that is another placement, already
    // known.
    const bool known = std::any_of(mates_[m].placements.begin(), mates_[m].placements.end(),
                                   [&](const Placement& p) {
                                     return p.reverse == gapped.reverse &&
                                            p.diagonal == gapped.diagonal && p.cost <= gapped.cost;
                                   });
    if (gapped.cost < placement.cost && !known) placement = gapped;
    if (std::max(gapped.begin, read.length - gapped.end) < kTellingClip) break;
    if (band == BandedAligner::kNarrow && mates_[m].spent.wide++ >= bounds(m).wide) break;
  }
}

// Tandem repeats often vary in length. A gap lies as far left as it can; the further right it could
// slide, the longer its repeat.
int Search::stutter_discount(const Read& read, const Placement& placement) const {
  int discount = 0, at = placement.begin;
  int64_t diagonal = placement.diagonal;
  for (uint32_t i = 0; i < placement.cigar_steps; ++i) {
    const Operation op = operation_of(cigars_[placement.cigar_at + i]);
    const int length = length_of(cigars_[placement.cigar_at + i]);
    if (op != kMatch) {
      // It slides for as long as the read would also fit without it.
      int slide = 0;
      for (int j = at; j < placement.end && slide < 64; ++j, ++slide) {
        if (read.mismatches(reference_, placement.reverse, diagonal, j >> 6) >> (j & 63) & 1) break;
      }
      const int most = costs_.gap_open - costs_.repeat_gap_open +
                       (op == kInsertion && slide >= length
                            ? (length - 1) * (costs_.insertion_base - costs_.deletion_base)
                            : 0);
      discount += std::clamp(costs_.repeat_base * (slide - kChanceSlide), 0, most);
      diagonal += op == kDeletion ? length : -length;
    }
    at += op == kDeletion ? 0 : length;
  }
  return discount;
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
  const int unseen_mate =
      pairing_.cheapest + mates_[1 - m].unseen_floor - std::min(model_.margin(), kRescueMargin);
  while (mate.spent.rescues < bounds(m).rescues) {
    Placement* anchor = nullptr;
    for (Placement& p : mate.placements) {
      if (!p.mate_sought && (!anchor || p.cost < anchor->cost)) anchor = &p;
    }
    if (!anchor || anchor->cost + unseen_mate > best_ || anchor->cost > limit(m)) return;
    anchor->mate_sought = true;
    ++mate.spent.rescues;
    rescue(1 - m, *anchor);
  }
}

void Search::rescue(int m, const Placement& anchor) {
  const Read& read = mates_[m].read;
  // The diagonal at which the mate would make an insert of no length.
  const bool is_right = pairing_.is_right_mate(anchor.reverse);
  const int64_t edge =
      is_right ? anchor.end_diagonal + mates_[1 - m].read.length : anchor.diagonal - read.length;
  const int64_t first = is_right ? edge - pairing_.longest() : edge + 1;
  votes_.clear();
  vote_diagonals(read, !anchor.reverse, reference_,
                 std::max(first, reference_.start(anchor.contig) - read.length),
                 std::min(first + pairing_.longest(), reference_.end(anchor.contig)), votes_);
  votes_.resize(std::min<size_t>(votes_.size(), bounds(1 - m).rescue_diagonals));
  const size_t known = mates_[m].placements.size();
  for (const Vote& vote : votes_) {
    if (vote.blocks * 4 >= votes_[0].blocks) examine(m, !anchor.reverse, vote.diagonal);
  }
  if (mates_[m].placements.size() == known) return;
  for (size_t i = known; i < mates_[m].placements.size(); ++i)
    mates_[m].placements[i].mate_sought = true;
  mates_[m].spent.gapped = std::min(mates_[m].spent.gapped, bounds(m).gapped - 1);
  refine_all(m);
}

// A gap is cheap for its length, and in a tandem repeat it may pass for a few mismatches. So the
// filters would drop the other copies of a read with a gap: when one turns up in a read with other
// hits, the search starts anew.
bool Search::expect_gaps() {
  bool again = false;
  for (int m = 0; m < fragment_->count; ++m) {
    Mate& mate = mates_[m];
    if (decisions_[m].placement < 0 || mate.gap_bases) continue;
    const Placement& chosen = mate.placements[decisions_[m].placement];
    for (uint32_t i = 0; i < chosen.cigar_steps; ++i) {
      const uint32_t step = cigars_[chosen.cigar_at + i];
      mate.gap_bases += operation_of(step) == kMatch ? 0 : length_of(step);
    }
    if (stutter_discount(mate.read, chosen) > 0) mate.gap_bases += kRepeatSlack;
    again |= mate.gap_bases && std::any_of(mate.seeds.begin(), mate.seeds.end(),
                                           [](const Seed& s) { return s.hits.size() > 1; });
  }
  for (int m = 0; again && m < fragment_->count; ++m) {
    for (Seed& seed : mates_[m].seeds) seed.followed = false;
  }
  return again;
}

// Where the insert is shorter than a read, what lies beyond its mate's first base is adapter.
bool Search::cut_adapters() {
  if (!paired_ || pairing_.outward) return false;
  if (decisions_[0].placement < 0 || decisions_[1].placement < 0) return false;
  const Placement* chosen[2] = {&mates_[0].placements[decisions_[0].placement],
                                &mates_[1].placements[decisions_[1].placement]};
  const int64_t insert = insert_size(*chosen[0], *chosen[1]);
  if (insert < kMinInsert) return false;
  int kept[2];
  bool any = false;
  for (int m = 0; m < 2; ++m) {
    const Placement& p = *chosen[m];
    const int length = mates_[m].read.length;
    kept[m] = static_cast<int>(std::clamp<int64_t>(insert - (p.end_diagonal - p.diagonal),
                                                   kMinInsert, std::max(length, kMinInsert)));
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
