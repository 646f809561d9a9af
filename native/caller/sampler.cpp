// Metropolis moves over a paralog group's slots. Each move is its own inverse, and is drawn without
// regard to the state, so the acceptance ratio is that of the posteriors.
//
// Variants that share molecules hold each other in one copy, so beside single changes there are
// moves for runs of them: switched on or off together, exchanged between a copy's slots, and
// exchanged between copies.
#include <cmath>
#include <optional>
#include <utility>

#include "caller/slots.hpp"
#include "common/bits.hpp"

namespace siren {
namespace {

// A run goes on, to either side, until it meets a gap of one of these widths between variants.
constexpr int kGaps[] = {0, 0, 150, 300, 400, 500, 600, 800};
// A run of n variants to one side is tried with a chance of this over n. So however long it is, it
// is tried about as often, and costs no more for each of its variants.
constexpr int kUsualRun = 6;
constexpr int kDrift = 100;    // bases by which copies' diagonals may wander
constexpr int kSlack = 20;     // and by which competitors' distances from a run's middle may differ
constexpr int kMaxTract = 24;  // variants
constexpr int kCompetitorsTried = 3;  // for each variant in a sweep, on average
// A variant whose moves all lose more rests, for a sweep for each nat.
constexpr double kHopeless = -7;
constexpr int kMaxRest = 40;
constexpr int kSettling = 2;  // sweeps
// Exchanges cost the square of how densely variants lie. In a sweep, they weigh each fragment about
// this often at most.
constexpr double kMaxExchangeWork = 6;
constexpr int kAllSlots = -1;

class Chain {
 public:
  Chain(const ParalogGroup& paralogs, const Prior& prior,
        const std::vector<int32_t>& competitor_bounds, int seed, Samples& out)
      : paralogs_(paralogs),
        prior_(prior),
        competitor_bounds_(competitor_bounds),
        slots_(paralogs, prior),
        random_(mix(seed + 1)),
        out_(out),
        wakes_(prior.group.size()),
        doubt_(paralogs.sites()),
        claims_(paralogs.sites() * slots_.width()) {}

  void run(const Schedule& schedule) {
    const int variants = static_cast<int>(prior_.group.size());
    annealing_ = schedule.annealing;
    for (sweep_ = 0; sweep_ < schedule.annealing + schedule.sweeps; ++sweep_) {
      heat_ = std::min(1.0, 0.15 + 1.1 * sweep_ / std::max(1, schedule.annealing));
      std::fill(doubt_.begin(), doubt_.end(), 0.0f);
      // Starting anywhere, no copy is always the first to be offered a variant.
      for (int done = 0, variant = variants ? draw(variants) : 0; done < variants;
           ++done, variant = (variant + 1) % variants) {
        if (slots_.allele_of(variant) > 0) visit(variant);
      }
      if (sweep_ < schedule.annealing) {
        bound_exchanges();
        continue;
      }
      out_.alleles.insert(out_.alleles.end(), slots_.alleles().begin(), slots_.alleles().end());
      for (int site = 0; site < paralogs_.sites(); ++site) out_.doubt[site] += doubt_[site];
      if ((sweep_ - schedule.annealing) % kRefreshEvery == 0) slots_.refresh(&out_.posterior);
    }
  }

  static constexpr int kRefreshEvery = 4;

 private:
  int draw(int choices) {
    return static_cast<int>((mix(random_ += 0x9e3779b97f4a7c15) >> 32) * choices >> 32);
  }
  int64_t locus(int variant) const { return paralogs_.start[slots_.site_of(variant)]; }
  int competitors_of(int variant) const {
    return competitor_bounds_[variant + 1] - competitor_bounds_[variant];
  }
  int slots_at(int variant) const { return paralogs_.slots[slots_.site_of(variant)]; }

  // Only during annealing: later, how moves are drawn must not depend on the state.
  void bound_exchanges() {
    const double allowed = kMaxExchangeWork * static_cast<double>(paralogs_.fragments.size());
    const double spent = static_cast<double>(std::exchange(exchange_work_, 0));
    exchange_share_ = std::min(1.0, exchange_share_ * (allowed + 1) / (spent + 1));
  }

  void visit(int variant) {
    const int slots = slots_at(variant);
    if (wakes_[variant] <= sweep_) {
      const auto toggles = [&](int slot) {
        const double alone = toggle(variant, slot, 1);
        if (prior_.next[variant] < 0) return alone;
        return std::max(alone, toggle(variant, slot, 2 + draw(draw(3) ? 3 : kMaxTract)));
      };
      double best = -HUGE_VAL;
      for (int slot = 0; slot < slots; ++slot) best = std::max(best, toggles(slot));
      if (slots > 1 && (best > kHopeless || slots_.copies(variant)))
        best = std::max(best, toggles(kAllSlots));
      // During annealing, the likelihood is still changing as other variants come.
      const int longest = sweep_ < kSettling ? 1 : kMaxRest;
      if (best < kHopeless)
        wakes_[variant] = sweep_ + 1 + draw(static_cast<int>(std::min<double>(-2 * best, longest)));
    }
    if (slots > 1 && slots_.copies(variant) % slots && draw(2)) switch_slots(variant);
    for (int pair = competitor_bounds_[variant]; pair < competitor_bounds_[variant + 1]; ++pair) {
      const int competitor = prior_.competitor[pair];
      if (competitor < variant || slots_.copies(variant) + slots_.copies(competitor) == 0) continue;
      if (draw(std::max(competitors_of(variant), competitors_of(competitor))) >=
          kCompetitorsTried * (sweep_ < annealing_ ? 2 : 1))
        continue;
      if (exchange_share_ < 1 && draw(1 << 20) >= exchange_share_ * (1 << 20)) continue;
      const int slot = draw(slots), other = draw(slots_at(competitor));
      exchange(pair, slot, other, false);
      if (slots > 1 && slots == slots_at(competitor)) exchange(pair, slot, other, true);
    }
  }

  // Returns the log posterior ratio, whether or not the changes were made.
  double propose(bool may_give_up = false) {
    const double gain = slots_.weigh(changes_, heat_, may_give_up);
    // Barker's rule: unlike Metropolis's, it does not swing between equal states on every turn.
    const double chance = 1 / (1 + std::exp(-std::clamp(gain, -200.0, 200.0)));
    if (draw(1 << 30) >= chance * (1 << 30)) {
      slots_.reject();
      return gain;
    }
    slots_.accept();
    for (const Change& change : changes_) {  // what was hopeless here may no longer be
      std::fill_n(&wakes_[paralogs_.allele_bounds[change.site]], paralogs_.alleles(change.site), 0);
    }
    return gain;
  }

  // A variant, and as many of those that follow it, come or go together.
  double toggle(int variant, int slot, int count) {
    const int first_slot = std::max(slot, 0),
              last_slot = slot == kAllSlots ? slots_at(variant) : slot + 1;
    const bool going = slots_.carries(variant, first_slot),
               single = count == 1 && slot != kAllSlots;
    const int own = variant, copies = slots_.copies(variant);
    changes_.clear();
    for (; count > 0 && variant >= 0 && slots_at(variant) == slots_at(own);
         --count, variant = prior_.next[variant]) {
      const int site = slots_.site_of(variant), allele = slots_.allele_of(variant);
      for (int l = first_slot; l < last_slot; ++l) {
        if (!single && slots_.at(site, l) != (going ? allele : 0)) return -HUGE_VAL;
        changes_.push_back({site, l, static_cast<uint8_t>(going ? 0 : allele)});
      }
    }
    const double gain = propose();
    if (going && static_cast<int>(changes_.size()) == copies && heat_ == 1)
      out_.need[own] = static_cast<float>(-gain);
    // What the cold chain would never take may rest during annealing too.
    return gain + (1 - heat_) * std::min(0.0, slots_.log_likelihood_ratio());
  }

  // The sites between two loci.
  std::pair<int, int> sites_near(int site, int64_t low, int64_t high) const {
    int first = site, last = site + 1;
    while (first > 0 && paralogs_.start[first - 1] >= low) --first;
    while (last < paralogs_.sites() && paralogs_.start[last] <= high) ++last;
    return {first, last};
  }

  // One copy's side of a run: from a site, by steps of 1 or -1, on one slot or all.
  struct Way {
    int site, step, slot;
  };

  // How far a run reaches along two ways at once, unless it is too long for this turn. Exchanges
  // move variants between the two, so they leave the reach as it is.
  std::optional<int64_t> reach(const Way& one, const Way& other) {
    const int gap = kGaps[draw(std::size(kGaps))];
    const int longest = kUsualRun * (1 << 16) / (1 + draw(1 << 16));
    const Way ways[] = {one, other};
    int ahead[] = {one.site + one.step, other.site + other.step};
    int64_t reached = 0;
    for (int variants = 0, before = -1; variants != before;) {
      before = variants;
      for (int copy = 0; copy < 2; ++copy) {
        const Way& way = ways[copy];
        for (int& at = ahead[copy]; at >= 0 && at < paralogs_.sites(); at += way.step) {
          const int64_t distance = std::abs(paralogs_.start[at] - paralogs_.start[way.site]);
          if (distance > reached + gap) break;
          if (!(way.slot == kAllSlots ? slots_.varies(at) : slots_.at(at, way.slot))) continue;
          reached = std::max(reached, distance);
          if (++variants > longest) return std::nullopt;
        }
      }
    }
    return reached + kSlack;
  }

  void switch_slots(int variant) {
    const int slots = slots_at(variant), slot = draw(slots),
              other = (slot + 1 + draw(slots - 1)) % slots;
    const int own = slots_.site_of(variant);
    const auto before = reach({own, -1, slot}, {own, -1, other});
    const auto after = reach({own, 1, slot}, {own, 1, other});
    if (!before || !after) return;
    const auto [first, last] = sites_near(own, locus(variant) - *before, locus(variant) + *after);
    changes_.clear();
    for (int site = first; site < last; ++site) {
      const auto one = static_cast<uint8_t>(slots_.at(site, slot)),
                 two = static_cast<uint8_t>(slots_.at(site, other));
      if (one != two && paralogs_.slots[site] == slots)
        changes_.insert(changes_.end(), {{site, slot, two}, {site, other, one}});
    }
    if (!changes_.empty()) propose();
  }

  // Between two copies, over a run around a pair of competitors, a slot of each takes the other's
  // variants. With `whole`, all slots do.
  void exchange(int pair, int slot, int other, bool whole) {
    const int variant = prior_.variant[pair], competitor = prior_.competitor[pair],
              direction = prior_.direction[pair];
    const int64_t here = locus(variant), there = locus(competitor);
    const int slots = slots_at(variant), turns = whole ? slots : 1;
    const int own = slots_.site_of(variant), like = slots_.site_of(competitor);
    bool differs = false;
    for (int turn = 0; turn < turns; ++turn) {
      differs |= slots_.carries(variant, (slot + turn) % slots) !=
                 slots_.carries(competitor, (other + turn) % slots_at(competitor));
    }
    if (!differs) return;
    const int own_slot = whole ? kAllSlots : slot, like_slot = whole ? kAllSlots : other;
    const auto before = reach({own, -1, own_slot}, {like, -direction, like_slot});
    const auto after = reach({own, 1, own_slot}, {like, direction, like_slot});
    if (!before || !after) return;
    const int64_t low = -*before, high = *after;

    ++proposal_;
    handovers_.clear();
    for (int turn = 0; turn < turns; ++turn) {
      const int one = (slot + turn) % slots, two = (other + turn) % slots_at(competitor);
      if (slots_.carries(variant, one)) offer(variant, one, competitor, two);
      if (slots_.carries(competitor, two)) offer(competitor, two, variant, one);
    }
    const auto near = [&](int a, int b) {  // whether these competitors are of the run
      const int64_t offset = locus(a) - here;
      return offset >= low && offset <= high &&
             std::abs(locus(b) - there - direction * offset) <= kDrift;
    };
    for (const bool outward : {true, false}) {
      const auto [first, last] =
          outward ? sites_near(slots_.site_of(variant), here + low, here + high)
                  : sites_near(slots_.site_of(competitor),
                               there + std::min(direction * low, direction * high) - kDrift,
                               there + std::max(direction * low, direction * high) + kDrift);
      for (int turn = 0; turn < turns; ++turn) {
        const int one = (slot + turn) % slots, two = (other + turn) % slots_at(competitor);
        const int from = outward ? one : two, to = outward ? two : one;
        for (int site = first; site < last; ++site) {
          if (!slots_.at(site, from)) continue;
          const int carried = paralogs_.allele_bounds[site] + slots_.at(site, from);
          for (int p = competitor_bounds_[carried]; p < competitor_bounds_[carried + 1]; ++p) {
            if (outward ? near(carried, prior_.competitor[p]) : near(prior_.competitor[p], carried))
              offer(carried, from, prior_.competitor[p], to);
          }
        }
      }
    }
    list_changes();
    if (changes_.empty()) return;
    const double gain = propose(true);  // most lose hundreds of nats
    for (const Change& change : changes_) {
      exchange_work_ += paralogs_.fragments_of(change.site).size();
      const int allele = slots_.at(change.site, change.slot);
      if (allele && would_lose(change.site, allele))
        doubt_[change.site] = std::max<float>(doubt_[change.site], std::exp(-std::abs(gain)));
    }
  }

  // Whether the last exchange touched all the slots of a site that have an allele.
  bool would_lose(int site, int allele) {
    for (int slot = 0; slot < paralogs_.slots[site]; ++slot) {
      const Claim& touched = claim({site, slot, 0});
      const bool moved = (touched.left == proposal_) != (touched.came == proposal_);
      if (slots_.at(site, slot) == allele && !moved) return false;
    }
    return true;
  }

  // A variant leaves a slot, and its competitor comes to one.
  struct Handover {
    Change from, to;
  };
  // Of a slot: the last proposals in which a variant left it, and in which one came.
  struct Claim {
    uint64_t left, came;
  };
  Claim& claim(const Change& change) { return claims_[change.site * slots_.width() + change.slot]; }

  // The first offer for each slot holds.
  void offer(int variant, int slot, int competitor, int other) {
    const auto allele = static_cast<uint8_t>(slots_.allele_of(competitor));
    const Change from{slots_.site_of(variant), slot, 0};
    const Change to{slots_.site_of(competitor), other, allele};
    if (other >= paralogs_.slots[to.site]) return;
    if (claim(from).left == proposal_ || claim(to).came == proposal_) return;
    claim(from).left = claim(to).came = proposal_;
    handovers_.push_back({from, to});
  }

  // Turns the handovers into changes. A variant stays if its competitor's slot is not left free.
  void list_changes() {
    const auto is_blocked = [&](const Handover& each) {
      if (!slots_.at(each.to.site, each.to.slot) || claim(each.to).left == proposal_) return false;
      claim(each.from).left = claim(each.to).came = 0;
      return true;
    };
    for (size_t before = 0; before != handovers_.size();) {
      before = handovers_.size();
      handovers_.erase(std::remove_if(handovers_.begin(), handovers_.end(), is_blocked),
                       handovers_.end());
    }
    changes_.clear();
    for (const auto& [from, to] : handovers_) {
      if (claim(from).came != proposal_) changes_.push_back(from);
      if (slots_.at(to.site, to.slot) != to.allele) changes_.push_back(to);
    }
  }

  const ParalogGroup& paralogs_;
  const Prior& prior_;
  const std::vector<int32_t>& competitor_bounds_;
  Slots slots_;
  uint64_t random_;
  Samples& out_;
  int sweep_ = 0, annealing_ = 0;
  double heat_ = 1;
  double exchange_share_ = 1;  // of the exchanges drawn, that are tried
  size_t exchange_work_ = 0;
  uint64_t proposal_ = 0;
  std::vector<Change> changes_;
  std::vector<int> wakes_;  // the sweep in which each variant is next toggled
  std::vector<float> doubt_;
  std::vector<Handover> handovers_;
  std::vector<Claim> claims_;  // by site and slot
};

}  // namespace

Samples sample_genotypes(const ParalogGroup& paralogs, const Prior& prior,
                         const Schedule& schedule) {
  const size_t alleles = paralogs.allele_bounds[paralogs.sites()], pairs = prior.variant.size();
  const auto within = [&](Span<int32_t> values, size_t count, int least) {
    return values.size() == count && std::all_of(values.begin(), values.end(), [&](int32_t value) {
             return value >= least && value < static_cast<int64_t>(alleles);
           });
  };
  require(within(prior.variant, pairs, 0) && within(prior.competitor, pairs, 0) &&
              prior.direction.size() == pairs && within(prior.next, alleles, -1) &&
              within(prior.group, alleles, 0) && prior.log_odds.size() == alleles &&
              prior.with_next.size() == alleles && schedule.chains > 0 && schedule.sweeps > 0,
          "the prior does not fit the paralog group");
  std::vector<int32_t> competitor_bounds;
  for (size_t variant = 0; variant <= alleles; ++variant) {
    competitor_bounds.push_back(
        static_cast<int32_t>(std::lower_bound(prior.variant.begin(), prior.variant.end(),
                                              static_cast<int32_t>(variant)) -
                             prior.variant.begin()));
  }
  Samples out{{},
              std::vector<double>(paralogs.molecule.size()),
              std::vector<float>(paralogs.sites()),
              std::vector<float>(alleles)};
  for (int chain = 0; chain < schedule.chains; ++chain)
    Chain(paralogs, prior, competitor_bounds, chain, out).run(schedule);
  for (double& sum : out.posterior)
    sum /= schedule.chains * ((schedule.sweeps - 1) / Chain::kRefreshEvery + 1);
  for (float& sum : out.doubt) sum /= static_cast<float>(schedule.chains * schedule.sweeps);
  return out;
}

}  // namespace siren
