#include "caller/slots.hpp"

#include <cmath>
#include <utility>

namespace siren {
namespace {

// A molecule that fits nothing better than this is from elsewhere. It is well above a double's
// rounding error.
constexpr double kElsewhere = 1e-13;
// Molecules are weighed in batches: an eighth of them, and then each time as many again.
constexpr int kBatches = 4;
constexpr int kBatchOfMolecule[] = {0, 1, 2, 2, 3, 3, 3, 3};
// Changes are hopeless if the batches so far lose so many nats, and all would lose so many at that
// rate, whatever the prior gains.
constexpr double kHopelessSoFar = -20;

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
  lay_out_rows();
  refresh(nullptr);
  for (size_t p = 0; p < molecule_of_.size(); ++p) {
    Molecule& molecule = molecules_[molecule_of_[p]];
    molecule.floor = kElsewhere + paralogs.unlisted[paralogs.molecule[p]] * molecule.total;
  }
  refresh(nullptr);
}

// Placements and molecules are kept by batch, in the order in which sites first have them. So what
// is weighed together lies together in memory.
void Slots::lay_out_rows() {
  constexpr int32_t kNone = -1;
  const auto batch_of = [&](size_t placement) {
    const int32_t molecule = paralogs_.molecule[placement];
    return paralogs_.counted[molecule] ? kBatchOfMolecule[molecule % 8] : kBatches;
  };
  value_of_.assign(paralogs_.molecule.size(), kNone);
  molecule_of_.resize(value_of_.size());
  std::vector<int32_t> kept_at(molecules_.size(), kNone);
  int32_t values = 0, molecules = 0;
  const auto keep = [&](size_t placement) {
    int32_t& at = kept_at[paralogs_.molecule[placement]];
    if (at == kNone) at = molecules++;
    if (value_of_[placement] == kNone) value_of_[placement] = values++;
    molecule_of_[placement] = at;
  };
  for (int batch = 0; batch < kBatches; ++batch) {
    for (const int32_t placement : paralogs_.fragments)
      if (batch_of(placement) == batch) keep(placement);
  }
  for (size_t placement = 0; placement < value_of_.size(); ++placement) keep(placement);

  row_bounds_.push_back(0);
  for (int site = 0; site < paralogs_.sites(); ++site) {
    const Span<int32_t> placements = paralogs_.fragments_of(site);
    for (int batch = 0; batch < kBatches; ++batch) {
      for (size_t at = 0; at < placements.size(); ++at) {
        const int32_t p = placements[at];
        if (batch_of(p) == batch)
          rows_.push_back({static_cast<int32_t>(at), value_of_[p], molecule_of_[p]});
      }
      row_bounds_.push_back(static_cast<int32_t>(rows_.size()));
    }
  }
}

void Slots::refresh(std::vector<double>* posterior) {
  const size_t placements = paralogs_.molecule.size();
  values_.resize(placements * width_);
  for (Molecule& molecule : molecules_) molecule.total = molecule.floor;
  for (int slot = 0; slot < width_; ++slot) {
    double* const values = values_.data() + slot * placements;
    for (size_t p = 0; p < placements; ++p)
      values[value_of_[p]] = slot < paralogs_.placement_slots[p] ? paralogs_.weight[p] : 0;
    for (int site = 0; site < paralogs_.sites(); ++site) {
      const float* likelihood = paralogs_.likelihoods_of(site, at(site, slot));
      for (const int32_t p : paralogs_.fragments_of(site)) values[value_of_[p]] *= *likelihood++;
    }
    for (size_t p = 0; p < placements; ++p)
      molecules_[molecule_of_[p]].total += values[value_of_[p]];
  }
  for (Molecule& molecule : molecules_) molecule.proposed = molecule.total;
  for (int slot = 0; posterior && slot < width_; ++slot) {
    for (size_t p = 0; p < placements; ++p)
      (*posterior)[p] +=
          values_[slot * placements + value_of_[p]] / molecules_[molecule_of_[p]].total;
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

double Slots::weigh(const std::vector<Change>& changes, double heat, bool may_give_up) {
  double gain = 0;
  size_t fragments = 0;
  undone_.clear();
  for (const Change& change : changes) {
    undone_.push_back(
        {change.site, change.slot, static_cast<uint8_t>(at(change.site, change.slot))});
    gain += set(change);
    fragments += paralogs_.fragments_of(change.site).size();
  }
  if (undo_.size() < fragments) undo_.resize(2 * fragments);
  ++turn_;
  undo_count_ = 0;
  touched_count_ = 0;
  log_likelihood_ratio_ = 0;
  if (!may_give_up) return gain + heat * weigh_batches(changes, 0, kBatches);
  for (int batch = 0; batch + 1 < kBatches; ++batch) {
    const double so_far = weigh_batches(changes, batch, batch + 1);
    const double projected = gain + heat * so_far * (1 << (kBatches - 1 - batch));
    if (std::max(so_far, projected) < kHopelessSoFar) return -HUGE_VAL;
  }
  return gain + heat * weigh_batches(changes, kBatches - 1, kBatches);
}

// Adds some batches to the log likelihood ratio, and returns it.
double Slots::weigh_batches(const std::vector<Change>& changes, int first_batch, int end_batch) {
  const int64_t turn = turn_;
  Molecule* const molecules = molecules_.data();
  Undo* undo = undo_.data() + undo_count_;
  int32_t* const first_touched = touched_.data() + touched_count_;
  int32_t* touched = first_touched;
  for (size_t number = 0; number < changes.size(); ++number) {
    const Change& change = changes[number];
    const float* const from = paralogs_.likelihoods_of(change.site, undone_[number].allele);
    const float* const to = paralogs_.likelihoods_of(change.site, change.allele);
    double* const values = values_.data() + change.slot * value_of_.size();
    const int32_t* const bounds = &row_bounds_[change.site * kBatches];
    const Row* const end = rows_.data() + bounds[end_batch];
    for (const Row* row = rows_.data() + bounds[first_batch]; row != end; ++row) {
      double& value = values[row->value];
      const double before = value, after = before * (to[row->fragment] / from[row->fragment]);
      *undo++ = {&value, before};
      value = after;
      Molecule& molecule = molecules[*touched = row->molecule];
      touched += std::exchange(molecule.weighed_in, turn) != turn;
      molecule.proposed += after - before;
    }
  }
  undo_count_ = undo - undo_.data();
  touched_count_ = touched - touched_.data();

  // A total lies within 1e-13 to 1e7, so products of a dozen stay in range.
  double ratio = 1;
  int doublings = 0;
  for (const int32_t* next = first_touched; next != touched;) {
    double above = 1, below = 1;
    for (const int32_t* const end = next + std::min<ptrdiff_t>(12, touched - next); next != end;
         ++next) {
      Molecule& molecule = molecules[*next];
      molecule.proposed = std::max(molecule.proposed, molecule.floor);
      above *= molecule.proposed;
      below *= molecule.total;
    }
    ratio *= above / below;
    if (ratio > 1e-50 && ratio < 1e50) continue;
    int exponent;
    ratio = std::frexp(ratio, &exponent);
    doublings += exponent;
  }
  return log_likelihood_ratio_ += std::log(ratio) + doublings * M_LN2;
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
