#include "caller/slots.hpp"

#include <cmath>
#include <utility>

namespace siren {
namespace {

// A molecule that fits nothing better than this is from elsewhere. It is well above a double's
// rounding error.
constexpr double kElsewhere = 1e-13;

}  // namespace

Slots::Slots(const ParalogGroup& paralogs, const Prior& prior)
    : paralogs_(paralogs),
      prior_(prior),
      site_of_(paralogs.site_of_alleles()),
      before_(site_of_.size()),
      copies_(site_of_.size()),
      carried_in_group_(site_of_.size()),
      molecules_(paralogs.counted.size()),
      touched_(paralogs.counted.size() + 1) {
  for (const int32_t slots : paralogs.slots) width_ = std::max(width_, slots);
  for (const int32_t slots : paralogs.placement_slots) width_ = std::max(width_, slots);
  alleles_.resize(paralogs.sites() * width_);
  for (size_t variant = 0; variant < site_of_.size(); ++variant) {
    if (prior.next[variant] >= 0)
      before_[prior.next[variant]].push_back(static_cast<int32_t>(variant));
  }
  // As in model/genotypes.py, k copies have 1/k of the prior of one; the slots' orders share it.
  for (int slots = 0; slots <= width_; ++slots) {
    for (int k = 0; k <= width_; ++k) {
      sharing_.push_back(k == 0 || k > slots ? 0
                                             : std::log(k) + std::lgamma(slots + 1) -
                                                   std::lgamma(k + 1) - std::lgamma(slots - k + 1));
    }
  }
  refresh(nullptr);
  for (size_t m = 0; m < molecules_.size(); ++m)
    molecules_[m].floor = kElsewhere + paralogs.unlisted[m] * molecules_[m].total;
  refresh(nullptr);
}

void Slots::refresh(std::vector<double>* posterior) {
  const size_t placements = paralogs_.molecule.size();
  values_.resize(placements * width_);
  for (Molecule& molecule : molecules_) molecule.total = molecule.floor;
  for (int slot = 0; slot < width_; ++slot) {
    double* const values = values_.data() + slot * placements;
    for (size_t p = 0; p < placements; ++p)
      values[p] = slot < paralogs_.placement_slots[p] ? paralogs_.weight[p] : 0;
    for (int site = 0; site < paralogs_.sites(); ++site) {
      const float* likelihood = paralogs_.likelihoods_of(site, at(site, slot));
      for (const int32_t p : paralogs_.fragments_of(site)) values[p] *= *likelihood++;
    }
    for (size_t p = 0; p < placements; ++p) molecules_[paralogs_.molecule[p]].total += values[p];
  }
  for (Molecule& molecule : molecules_) molecule.proposed = molecule.total;
  for (int slot = 0; posterior && slot < width_; ++slot) {
    for (size_t p = 0; p < placements; ++p)
      (*posterior)[p] += values_[slot * placements + p] / molecules_[paralogs_.molecule[p]].total;
  }
}

// All terms of the log prior that depend on this variant's slots.
double Slots::log_prior(int variant) const {
  if (!copies_[variant]) return 0;
  const int slots = paralogs_.slots[site_of_[variant]];
  const auto with = [&](int first, int second) {
    for (int slot = 0; copies_[first] && copies_[second] && slot < slots; ++slot) {
      if (carries(first, slot) && carries(second, slot)) return prior_.with_next[first];
    }
    return 0.0;
  };
  double sum = prior_.log_odds[variant] - sharing_[slots * (width_ + 1) + copies_[variant]];
  if (carried_in_group_[prior_.group[variant]] > 1) sum += prior_.shared;
  if (prior_.next[variant] >= 0) sum += with(variant, prior_.next[variant]);
  for (const int32_t first : before_[variant]) sum += with(first, variant);
  return sum;
}

// Returns what the log prior gains. The slot passes through the reference's allele.
double Slots::set(const Change& change) {
  uint8_t& held = alleles_[change.site * width_ + change.slot];
  double gain = 0;
  const auto step = [&](int allele, int more) {
    const int variant = paralogs_.allele_bounds[change.site] + allele;
    gain -= log_prior(variant);
    carried_in_group_[prior_.group[variant]] +=
        (copies_[variant] + more > 0) - (copies_[variant] > 0);
    copies_[variant] += more;
    held = static_cast<uint8_t>(more > 0 ? allele : 0);
    gain += log_prior(variant);
  };
  if (held) step(held, -1);
  if (change.allele) step(change.allele, 1);
  return gain;
}

double Slots::weigh(const std::vector<Change>& changes, double heat) {
  double gain = 0;
  size_t undone = 0, touched = 0;
  const int64_t turn = ++turn_;
  undone_.clear();
  for (const Change& change : changes) {
    const int held = at(change.site, change.slot);
    undone_.push_back({change.site, change.slot, static_cast<uint8_t>(held)});
    gain += set(change);
    const Span<int32_t> fragments = paralogs_.fragments_of(change.site);
    const float *from = paralogs_.likelihoods_of(change.site, held),
                *to = paralogs_.likelihoods_of(change.site, change.allele);
    if (undo_.size() < undone + fragments.size()) undo_.resize(2 * (undone + fragments.size()));
    double* const values = values_.data() + change.slot * paralogs_.molecule.size();
    const int32_t* const molecule_of = paralogs_.molecule.data;
    Molecule* const molecules = molecules_.data();
    Undo* const undo = undo_.data();
    int32_t* const list = touched_.data();
    for (const int32_t placement : fragments) {
      const float ratio = *to++ / *from++;
      const double before = values[placement], after = before * ratio;
      undo[undone++] = {values + placement, before};
      values[placement] = after;
      Molecule& molecule = molecules[list[touched] = molecule_of[placement]];
      touched += std::exchange(molecule.weighed_in, turn) != turn;
      molecule.proposed += after - before;
    }
  }
  undo_count_ = undone, touched_count_ = touched;
  // A total lies within 1e-13 to 1e7, so products of a dozen stay in range.
  double ratio = 1;
  int doublings = 0;
  for (size_t first = 0; first < touched; first += 12) {
    double above = 1, below = 1;
    for (size_t i = first; i < std::min(touched, first + 12); ++i) {
      Molecule& molecule = molecules_[touched_[i]];
      molecule.proposed = std::max(molecule.proposed, molecule.floor);
      if (paralogs_.counted[touched_[i]]) above *= molecule.proposed, below *= molecule.total;
    }
    int exponent;
    ratio = std::frexp(ratio * (above / below), &exponent);
    doublings += exponent;
  }
  log_likelihood_ratio_ = std::log(ratio) + doublings * M_LN2;
  return gain + heat * log_likelihood_ratio_;
}

void Slots::accept() {
  for (size_t i = 0; i < touched_count_; ++i) {
    Molecule& molecule = molecules_[touched_[i]];
    molecule.total = molecule.proposed;
  }
}

void Slots::reject() {
  for (size_t i = 0; i < touched_count_; ++i)
    molecules_[touched_[i]].proposed = molecules_[touched_[i]].total;
  for (size_t i = undo_count_; i > 0; --i) *undo_[i - 1].value = undo_[i - 1].before;
  for (auto change = undone_.rbegin(); change != undone_.rend(); ++change) set(*change);
}

}  // namespace siren
