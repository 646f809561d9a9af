// The choice among a fragment's placements, and the probability that it is wrong.
#include <optional>

#include "aligner/search.hpp"

namespace siren {
namespace {

// That gaps would have made a placement as good as the chosen one.
constexpr double kUntriedOdds = 0.1;

// How many copies the seeds that were too frequent to follow suggest.
double unfollowed_hits(const Mate& mate) {
  size_t most = mate.hits_left;
  for (const Seed& seed : mate.seeds)
    most = seed.followed ? most : std::max(most, seed.hits.size());
  return static_cast<double>(most);
}

}  // namespace

Span<uint32_t> Search::cigar(const Placement& placement, uint32_t& storage) const {
  if (placement.cigar_steps) return {cigars_.data() + placement.cigar_at, placement.cigar_steps};
  storage = static_cast<uint32_t>(placement.end - placement.begin) << 4 | kMatch;
  return {&storage, 1};
}

int64_t Search::insert_size(const Placement& first, const Placement& second) const {
  if (first.reverse == second.reverse || first.contig != second.contig) return 0;
  int64_t size = pairing_.is_right_mate(first.reverse)
                     ? first.end_diagonal + mates_[0].read.length - second.diagonal
                     : second.end_diagonal + mates_[1].read.length - first.diagonal;
  if (size <= 0 && pairing_.is_circle(first.contig))
    size += reference_.end(first.contig) - reference_.start(first.contig);
  return std::max<int64_t>(size, 0);
}

int Search::pair_cost(const Placement& first, const Placement& second) const {
  const int64_t size = insert_size(first, second);
  const int apart =
      size > 0 && size <= pairing_.longest() ? pairing_.insert[size] : pairing_.improper;
  return first.cost + second.cost + std::min(apart, pairing_.improper);
}

void Search::choose() {
  const auto rank = [&](int cost, int64_t place) {
    return static_cast<uint64_t>(cost) << 40 |
           mix(fragment_->hash ^ static_cast<uint64_t>(place)) >> 24;
  };
  int apart = paired_ ? pairing_.improper : 0;
  for (int m = 0; m < fragment_->count; ++m) {
    uint64_t least = static_cast<uint64_t>(mates_[m].unmapped_cost) << 40;
    decisions_[m].placement = -1;
    for (size_t i = 0; i < mates_[m].placements.size(); ++i) {
      const Placement& p = mates_[m].placements[i];
      if (rank(p.cost, p.diagonal) >= least) continue;
      least = rank(p.cost, p.diagonal);
      decisions_[m].placement = static_cast<int>(i);
    }
    apart += static_cast<int>(least >> 40);
  }
  best_ = apart;
  proper_ = false;
  if (!paired_) return;
  uint64_t least = static_cast<uint64_t>(apart) << 40;
  for (size_t i = 0; i < mates_[0].placements.size(); ++i) {
    const Placement& first = mates_[0].placements[i];
    if (first.cost + pairing_.cheapest + mates_[1].least_cost > best_ ||
        first.cost >= mates_[0].unmapped_cost)
      continue;
    for (size_t j = 0; j < mates_[1].placements.size(); ++j) {
      const Placement& second = mates_[1].placements[j];
      const int cost = pair_cost(first, second);
      if (cost > best_ || second.cost >= mates_[1].unmapped_cost) continue;
      const uint64_t ranked = rank(cost, first.diagonal * 31 + second.diagonal);
      if (ranked >= least) continue;
      least = ranked, best_ = cost, proper_ = true;
      decisions_[0].placement = static_cast<int>(i), decisions_[1].placement = static_cast<int>(j);
    }
  }
}

// The weight, relative to the chosen explanation, of those in which this mate lies somewhere
// unseen: alone, or together with the other mate.
double Search::unseen_weight(int m) const {
  if (decisions_[m].placement < 0) return mates_[m].read.length >= model_.chance_length;
  const Mate &mate = mates_[m], &other = mates_[1 - m];
  const Placement& placement = mate.placements[decisions_[m].placement];
  const Placement* partner = proper_ ? &other.placements[decisions_[1 - m].placement] : nullptr;
  // What leaving the other mate costs, and what moving with it does.
  const int insert = partner ? best_ - placement.cost - partner->cost : 0;
  const double alone = partner ? weight_of(pairing_.improper - insert) : 1;
  const double together = partner ? weight_of(pairing_.cheapest - insert) : 0;
  const double hits =
      unfollowed_hits(mate) + effort(m).unseen_per_placement * (mate.placements.size() - 1);

  const double bound =
      weight_of(mate.unseen_floor - placement.cost) * (1 + hits) *
      (alone + (partner ? together * weight_of(other.unseen_floor - partner->cost) : 0));
  // What the bounds on work left out: gaps, and this mate's places beside those of the other.
  double skipped = kUntriedOdds * count_untried(m);
  if (paired_ && other.spent.rescues >= bounds(1 - m).rescues) {
    for (const Placement& p : other.placements) {
      skipped += p.mate_sought ? 0
                               : weight_of(p.cost + pairing_.cheapest +
                                           std::max(mate.unseen_floor, placement.cost) - best_);
    }
  }
  if (bound < model_.efforts[0].doubt / 2) return bound + skipped;

  uint32_t storage;
  const auto copies_of = [&](const Mate& of, const Placement& p) {
    return UnseenCopies(of, p, cigar(p, storage), reference_, costs_, neighbourhood_);
  };
  const UnseenCopies own = copies_of(mate, placement);
  const auto partners = partner ? std::optional(copies_of(other, *partner)) : std::nullopt;
  const double shared_hits = std::min(hits, unfollowed_hits(other));
  // Where all seeds were followed, many mismatches speak less for a copy that none of them hit than
  // for a sample that has diverged here.
  const auto tolerance = [&](const UnseenCopies& copies) {
    const Diverged& diverged = model_.diverged;
    return hits > 0 ? 1 : 1 + diverged.share * copies.if_diverged(diverged.divergence);
  };
  const double own_tolerance = tolerance(own);
  const double partner_tolerance = partner ? tolerance(*partners) : 1;
  double modelled = 0;
  for (const Neighbours& kind : model_.neighbours[mate.in_satellite]) {
    const double ratio = own.ratio(kind.divergence) / own_tolerance,
                 expected = kind.expected + kind.per_annotated * own.annotated();
    modelled += ratio * alone * (expected + kind.per_seed_hit * hits);
    if (partner)
      modelled += ratio * together * partners->ratio(kind.divergence) / partner_tolerance *
                  (expected + kind.per_seed_hit * shared_hits);
  }
  return std::min(bound, modelled) + skipped;
}

// Whether two placements are one, or are one place on a primary contig and its ALT versions.
bool Search::same_origin(const Placement& a, const Placement& b) const {
  constexpr int kMaxShift = 200;
  if (same_place(a, b)) return true;
  if (a.contig == b.contig || !(model_.is_alt[a.contig] || model_.is_alt[b.contig])) return false;
  const auto lift = [&](const Placement& p) {
    return alt_map_.lift(reference_, p.contig, {(p.start() + p.stop()) / 2, p.reverse});
  };
  const StrandedLocus one = lift(a), other = lift(b);
  return one.reverse == other.reverse && std::abs(one.locus - other.locus) <= kMaxShift;
}

// MAPQ is the posterior over every explanation: each placement, with each of the other mate's or
// alone. Returns the weight of the competing placements that have been seen.
double Search::weigh(int m) {
  Decision& decision = decisions_[m];
  decision.alternatives.clear();
  decision.mapq = 0;
  if (decision.placement < 0) return 0;
  const Mate &mate = mates_[m], &other = mates_[1 - m];
  const Placement& chosen = mate.placements[decision.placement];
  const int apart = paired_ ? pairing_.improper + other.least_cost : 0;
  double right = 0, competing = 0;
  for (size_t i = 0; i < mate.placements.size(); ++i) {
    const Placement& p = mate.placements[i];
    int least = p.cost + apart;
    double weight = weight_of(least - best_);
    for (size_t j = 0; paired_ && j < other.placements.size(); ++j) {
      const int cost = m ? pair_cost(other.placements[j], p) : pair_cost(p, other.placements[j]);
      if (cost >= p.cost + other.placements[j].cost + pairing_.improper) continue;
      weight += weight_of(cost - best_);
      least = std::min(least, cost);
    }
    if (same_origin(p, chosen)) {
      right += weight;
      continue;
    }
    // It is not worse for parting the mates.
    const bool by_bases = !proper_ || least < p.cost + apart;
    competing +=
        weight * weight_of(-std::clamp((least - best_) / 5, 0, model_.copy_allowance * by_bases));
    if (least - best_ <= model_.margin())
      decision.alternatives.push_back({static_cast<int>(i), std::max(0, least - best_)});
  }
  const double wrong = competing + unseen_[m] + weight_of(mate.unmapped_cost + apart - best_);
  const double error = wrong / (right + wrong);
  // As is the custom, MAPQ 0 stands for a read that fits another place as well.
  decision.mapq = error > 0.45                          ? 0
                  : error <= weight_of(model_.max_mapq) ? model_.max_mapq
                                                        : static_cast<int>(-10 * std::log10(error));
  auto& found = decision.alternatives;
  std::sort(found.begin(), found.end(), [&](const Alternative& a, const Alternative& b) {
    return a.penalty != b.penalty ? a.penalty < b.penalty : a.placement < b.placement;
  });
  if (found.size() > static_cast<size_t>(model_.max_alternatives))
    found.resize(model_.max_alternatives);
  return competing;
}

}  // namespace siren
