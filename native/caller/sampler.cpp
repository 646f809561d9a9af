// Metropolis moves over a family's lanes. Each move is its own inverse, and is drawn without regard to the
// state, so the acceptance ratio is that of the posteriors.
//
// Variants that share molecules hold each other in one copy, so beside single changes there are moves for
// runs of them: switched on or off together, exchanged between a copy's lanes, and exchanged between copies.
#include <cmath>
#include <utility>

#include "caller/slots.hpp"
#include "common/bits.hpp"

namespace siren {
namespace {

// A run goes on, to either side, until it meets a gap of one of these widths between variants.
constexpr int kGaps[] = {0, 0, 150, 300, 400, 500, 600, 800};
constexpr int kLongestRun = 12;    // variants to each side
constexpr int kDrift = 100;        // bases by which copies' diagonals may wander
constexpr int kSlack = 20;         // and by which rivals' distances from a run's middle may differ
constexpr int kLongestTract = 24;  // variants
constexpr int kRivalsTried = 3;    // for each variant in a sweep, on average
constexpr double kHopeless = -7;   // a variant whose moves all lose more rests, for a sweep for each nat
constexpr int kLongestRest = 40;
constexpr int kSettling = 2;  // sweeps
// Exchanges cost the square of how densely variants lie. In a sweep, they weigh each observer about this
// often at most.
constexpr double kMostExchangeWork = 6;
constexpr int kAllLanes = -1;

class Chain {
 public:
  Chain(const Family& family, const Prior& prior, const std::vector<int32_t>& rival_bounds, int seed,
        Samples& out)
      : family_(family),
        prior_(prior),
        rival_bounds_(rival_bounds),
        lanes_(family, prior),
        random_(mix(seed + 1)),
        out_(out),
        wakes_(prior.group.size()),
        doubt_(family.sites()),
        moved_(family.sites()) {}

  void run(const Schedule& schedule) {
    const int variants = static_cast<int>(prior_.group.size());
    warming_ = schedule.warming;
    for (sweep_ = 0; sweep_ < schedule.warming + schedule.sweeps; ++sweep_) {
      heat_ = std::min(1.0, 0.15 + 1.1 * sweep_ / std::max(1, schedule.warming));
      std::fill(doubt_.begin(), doubt_.end(), 0.0f);
      // Starting anywhere, no copy is always the first to be offered a variant.
      for (int done = 0, variant = variants ? draw(variants) : 0; done < variants;
           ++done, variant = (variant + 1) % variants) {
        if (lanes_.allele_of(variant) > 0) visit(variant);
      }
      if (sweep_ < schedule.warming) {
        bound_exchanges();
        continue;
      }
      out_.alleles.insert(out_.alleles.end(), lanes_.alleles().begin(), lanes_.alleles().end());
      for (int site = 0; site < family_.sites(); ++site) out_.doubt[site] += doubt_[site];
      if ((sweep_ - schedule.warming) % kRefreshEvery == 0) lanes_.refresh(&out_.posterior);
    }
  }

  static constexpr int kRefreshEvery = 4;

 private:
  int draw(int choices) {
    return static_cast<int>((mix(random_ += 0x9e3779b97f4a7c15) >> 32) * choices >> 32);
  }
  int64_t locus(int variant) const { return family_.start[lanes_.site_of(variant)]; }
  int rivals_of(int variant) const { return rival_bounds_[variant + 1] - rival_bounds_[variant]; }
  int lanes_at(int variant) const { return family_.lanes[lanes_.site_of(variant)]; }

  // Only while the chain warms: later, how moves are drawn must not depend on the state.
  void bound_exchanges() {
    const double allowed = kMostExchangeWork * static_cast<double>(family_.observers.size());
    const double spent = static_cast<double>(std::exchange(exchange_work_, 0));
    exchange_share_ = std::min(1.0, exchange_share_ * (allowed + 1) / (spent + 1));
  }

  void visit(int variant) {
    const int lanes = lanes_at(variant);
    if (wakes_[variant] <= sweep_) {
      const auto toggles = [&](int lane) {
        const double alone = toggle(variant, lane, 1);
        if (prior_.next[variant] < 0) return alone;
        return std::max(alone, toggle(variant, lane, 2 + draw(draw(3) ? 3 : kLongestTract)));
      };
      double best = -HUGE_VAL;
      for (int lane = 0; lane < lanes; ++lane) best = std::max(best, toggles(lane));
      if (lanes > 1 && (best > kHopeless || lanes_.copies(variant)))
        best = std::max(best, toggles(kAllLanes));
      // While the chain warms, the likelihood is still changing as other variants come.
      const int longest = sweep_ < kSettling ? 1 : kLongestRest;
      if (best < kHopeless)
        wakes_[variant] = sweep_ + 1 + draw(static_cast<int>(std::min<double>(-2 * best, longest)));
    }
    if (lanes > 1 && lanes_.copies(variant) % lanes && draw(2)) switch_lanes(variant);
    for (int pair = rival_bounds_[variant]; pair < rival_bounds_[variant + 1]; ++pair) {
      const int rival = prior_.rival[pair];
      if (rival < variant || lanes_.copies(variant) + lanes_.copies(rival) == 0) continue;
      if (draw(std::max(rivals_of(variant), rivals_of(rival))) >= kRivalsTried * (sweep_ < warming_ ? 2 : 1))
        continue;
      if (exchange_share_ < 1 && draw(1 << 20) >= exchange_share_ * (1 << 20)) continue;
      const int lane = draw(lanes), other = draw(lanes_at(rival));
      exchange(pair, lane, other, false);
      if (lanes > 1 && lanes == lanes_at(rival)) exchange(pair, lane, other, true);
    }
  }

  // Returns the log posterior ratio, whether or not the changes were made.
  double propose() {
    const double gain = lanes_.weigh(changes_, heat_);
    // Barker's rule: unlike Metropolis's, it does not swing between equal states on every turn.
    const double chance = 1 / (1 + std::exp(-std::clamp(gain, -200.0, 200.0)));
    if (draw(1 << 30) >= chance * (1 << 30)) {
      lanes_.reject();
      return gain;
    }
    lanes_.accept();
    for (const Change& change : changes_) {  // what was hopeless here may no longer be
      std::fill_n(&wakes_[family_.allele_bounds[change.site]], family_.alleles(change.site), 0);
    }
    return gain;
  }

  // A variant, and as many of those that follow it, come or go together.
  double toggle(int variant, int lane, int count) {
    const int first_lane = std::max(lane, 0), last_lane = lane == kAllLanes ? lanes_at(variant) : lane + 1;
    const bool going = lanes_.carries(variant, first_lane), single = count == 1 && lane != kAllLanes;
    const int own = variant, copies = lanes_.copies(variant);
    changes_.clear();
    for (; count > 0 && variant >= 0 && lanes_at(variant) == lanes_at(own);
         --count, variant = prior_.next[variant]) {
      const int site = lanes_.site_of(variant), allele = lanes_.allele_of(variant);
      for (int l = first_lane; l < last_lane; ++l) {
        if (!single && lanes_.at(site, l) != (going ? allele : 0)) return -HUGE_VAL;
        changes_.push_back({site, l, static_cast<uint8_t>(going ? 0 : allele)});
      }
    }
    const double gain = propose();
    if (going && static_cast<int>(changes_.size()) == copies && heat_ == 1)
      out_.need[own] = static_cast<float>(-gain);
    // What the cold chain would never take may rest while it is warm too.
    return gain + (1 - heat_) * std::min(0.0, lanes_.log_likelihood_ratio());
  }

  // The sites between two loci.
  std::pair<int, int> sites_near(int site, int64_t low, int64_t high) const {
    int first = site, last = site + 1;
    while (first > 0 && family_.start[first - 1] >= low) --first;
    while (last < family_.sites() && family_.start[last] <= high) ++last;
    return {first, last};
  }

  // How far a run reaches from a site, in the direction `step`, and at the same time from its like in another
  // copy. Exchanges move variants between the two, so they leave the reach as it is.
  int64_t reach(int site, int step, int like, int like_step) {
    const int gap = kGaps[draw(std::size(kGaps))];
    const int origins[] = {site, like}, steps[] = {step, like_step};
    int ahead[] = {site + step, like + like_step};
    int64_t reached = 0;
    for (int variants = 0, before = -1; variants != before && variants < kLongestRun;) {
      before = variants;
      for (int copy = 0; copy < 2; ++copy) {
        for (int& at = ahead[copy]; at >= 0 && at < family_.sites(); at += steps[copy]) {
          const int64_t distance = std::abs(family_.start[at] - family_.start[origins[copy]]);
          if (distance > reached + gap) break;
          if (lanes_.varies(at)) reached = std::max(reached, distance), ++variants;
        }
      }
    }
    return reached + kSlack;
  }

  void switch_lanes(int variant) {
    const int lanes = lanes_at(variant), lane = draw(lanes), other = (lane + 1 + draw(lanes - 1)) % lanes;
    const int own = lanes_.site_of(variant);
    const int64_t low = locus(variant) - reach(own, -1, own, -1),
                  high = locus(variant) + reach(own, 1, own, 1);
    const auto [first, last] = sites_near(own, low, high);
    changes_.clear();
    for (int site = first; site < last; ++site) {
      const auto one = static_cast<uint8_t>(lanes_.at(site, lane)),
                 two = static_cast<uint8_t>(lanes_.at(site, other));
      if (one != two && family_.lanes[site] == lanes)
        changes_.insert(changes_.end(), {{site, lane, two}, {site, other, one}});
    }
    if (!changes_.empty()) propose();
  }

  // Between two copies, over a run around a pair of rivals, a lane of each takes the other's variants.
  // With `whole`, all lanes do.
  void exchange(int pair, int lane, int other, bool whole) {
    const int variant = prior_.variant[pair], rival = prior_.rival[pair], direction = prior_.direction[pair];
    const int64_t here = locus(variant), there = locus(rival);
    const int lanes = lanes_at(variant), turns = whole ? lanes : 1;
    changes_.clear();
    ++proposal_;
    for (int turn = 0; turn < turns; ++turn)
      hand_over(variant, (lane + turn) % lanes, rival, (other + turn) % lanes_at(rival));
    if (changes_.empty()) return;
    const int64_t low = -reach(lanes_.site_of(variant), -1, lanes_.site_of(rival), -direction);
    const int64_t high = reach(lanes_.site_of(variant), 1, lanes_.site_of(rival), direction);
    const auto near = [&](int a, int b) {  // whether these rivals are of the run
      const int64_t offset = locus(a) - here;
      return offset >= low && offset <= high && std::abs(locus(b) - there - direction * offset) <= kDrift;
    };
    for (const bool outward : {true, false}) {
      const auto [first, last] =
          outward ? sites_near(lanes_.site_of(variant), here + low, here + high)
                  : sites_near(lanes_.site_of(rival),
                               there + std::min(direction * low, direction * high) - kDrift,
                               there + std::max(direction * low, direction * high) + kDrift);
      for (int turn = 0; turn < turns; ++turn) {
        const int one = (lane + turn) % lanes, two = (other + turn) % lanes_at(rival);
        const int from = outward ? one : two, to = outward ? two : one;
        for (int site = first; site < last; ++site) {
          if (!lanes_.at(site, from)) continue;
          const int carried = family_.allele_bounds[site] + lanes_.at(site, from);
          for (int p = rival_bounds_[carried]; p < rival_bounds_[carried + 1]; ++p) {
            if (outward ? near(carried, prior_.rival[p]) : near(prior_.rival[p], carried))
              hand_over(carried, from, prior_.rival[p], to);
          }
        }
      }
    }
    const double gain = propose();
    exchange_work_ += lanes_.observers_weighed();
    for (const Change& change : changes_) {
      if (lanes_.at(change.site, change.lane))
        doubt_[change.site] = std::max<float>(doubt_[change.site], std::exp(-std::abs(gain)));
    }
  }

  // If one of two rivals is on its lane, and the other's lane is free, they change places.
  void hand_over(int variant, int lane, int rival, int other) {
    if (!lanes_.carries(variant, lane)) std::swap(variant, rival), std::swap(lane, other);
    const int from = lanes_.site_of(variant), to = lanes_.site_of(rival);
    if (other >= family_.lanes[to] || !lanes_.carries(variant, lane) || lanes_.at(to, other)) return;
    const auto taken = [&](int site, int l) {
      return moved_[site].first == proposal_ && moved_[site].second >> l & 1;
    };
    if (taken(from, lane) || taken(to, other)) return;
    for (const Change& change :
         {Change{from, lane, 0}, Change{to, other, static_cast<uint8_t>(lanes_.allele_of(rival))}}) {
      changes_.push_back(change);
      auto& [when, which] = moved_[change.site];
      which = (std::exchange(when, proposal_) == proposal_ ? which : 0) | 1 << change.lane;
    }
  }

  const Family& family_;
  const Prior& prior_;
  const std::vector<int32_t>& rival_bounds_;
  Lanes lanes_;
  uint64_t random_;
  Samples& out_;
  int sweep_ = 0, warming_ = 0;
  double heat_ = 1;
  double exchange_share_ = 1;  // of the exchanges drawn, that are tried
  size_t exchange_work_ = 0;
  uint64_t proposal_ = 0;
  std::vector<Change> changes_;
  std::vector<int> wakes_;  // the sweep in which each variant is next toggled
  std::vector<float> doubt_;
  std::vector<std::pair<uint64_t, int>>
      moved_;  // by site: the last proposal that changed it, and which lanes
};

}  // namespace

Samples sample_genotypes(const Family& family, const Prior& prior, const Schedule& schedule) {
  const size_t alleles = family.allele_bounds[family.sites()], pairs = prior.variant.size();
  const auto within = [&](Span<int32_t> values, size_t count, int least) {
    return values.size() == count && std::all_of(values.begin(), values.end(), [&](int32_t value) {
             return value >= least && value < static_cast<int64_t>(alleles);
           });
  };
  require(within(prior.variant, pairs, 0) && within(prior.rival, pairs, 0) &&
              prior.direction.size() == pairs && within(prior.next, alleles, -1) &&
              within(prior.group, alleles, 0) && prior.log_odds.size() == alleles &&
              prior.with_next.size() == alleles && schedule.chains > 0 && schedule.sweeps > 0,
          "the prior does not fit the family");
  std::vector<int32_t> rival_bounds;
  for (size_t variant = 0; variant <= alleles; ++variant) {
    rival_bounds.push_back(static_cast<int32_t>(
        std::lower_bound(prior.variant.begin(), prior.variant.end(), static_cast<int32_t>(variant)) -
        prior.variant.begin()));
  }
  Samples out{{},
              std::vector<double>(family.molecule.size()),
              std::vector<float>(family.sites()),
              std::vector<float>(alleles)};
  for (int chain = 0; chain < schedule.chains; ++chain)
    Chain(family, prior, rival_bounds, chain, out).run(schedule);
  for (double& sum : out.posterior)
    sum /= schedule.chains * ((schedule.sweeps - 1) / Chain::kRefreshEvery + 1);
  for (float& sum : out.doubt) sum /= static_cast<float>(schedule.chains * schedule.sweeps);
  return out;
}

}  // namespace siren
