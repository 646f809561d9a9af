// The state of a paralog group's slots, with the likelihood and the prior of a change to it.
#pragma once

#include "caller/paralog_group.hpp"

namespace siren {

struct Change {
  int site, slot;
  uint8_t allele;
};

// Borrows the paralog group and the prior. It starts with the reference's alleles on all slots.
class Slots {
 public:
  Slots(const ParalogGroup& paralogs, const Prior& prior);

  int width() const { return width_; }  // the most slots that a site has
  const std::vector<uint8_t>& alleles() const { return alleles_; }
  int at(int site, int slot) const { return alleles_[site * width_ + slot]; }
  bool varies(int site) const {
    return std::any_of(&alleles_[site * width_], &alleles_[site * width_] + width_,
                       [](uint8_t a) { return a; });
  }
  int site_of(int variant) const { return site_of_[variant]; }
  int allele_of(int variant) const { return variant - paralogs_.allele_bounds[site_of_[variant]]; }
  bool carries(int variant, int slot) const {
    return at(site_of_[variant], slot) == allele_of(variant);
  }
  int copies(int variant) const { return copies_[variant]; }

  // The log posterior ratio for changes to distinct slots, with the likelihood raised to the power
  // `heat`. It must be followed by `accept` or `reject`. With `may_give_up`, it is minus infinity
  // as soon as a share of the molecules shows the changes to be hopeless.
  double weigh(const std::vector<Change>& changes, double heat, bool may_give_up);
  double log_likelihood_ratio() const { return log_likelihood_ratio_; }  // of the last changes
  void accept();
  void reject();

  // Computes all products anew, as rounding errors pile up; and adds each placement's posterior, if
  // asked.
  void refresh(std::vector<double>* posterior);

 private:
  struct Molecule {
    double total, floor;
    double proposed;     // the total with the change that is being weighed
    int64_t weighed_in;  // the last turn that touched it
  };
  // A counted molecule's fragment over a site: its number there, and where its placement's value
  // and its molecule are kept.
  struct Row {
    int32_t fragment, value, molecule;
  };
  struct Undo {
    double* value;
    double before;
  };

  void lay_out_rows();
  double weigh_batches(const std::vector<Change>& changes, int first_batch, int end_batch);
  double set(const Change& change);
  double log_prior(int variant) const;

  const ParalogGroup& paralogs_;
  const Prior& prior_;
  int width_ = 1;
  std::vector<int32_t> site_of_;
  std::vector<std::vector<int32_t>> before_;  // the variants whose next each is
  std::vector<uint8_t> alleles_;
  std::vector<int32_t> copies_, carried_in_group_;
  std::vector<Row> rows_;  // by site and batch
  std::vector<int32_t> row_bounds_;
  std::vector<int32_t> value_of_, molecule_of_;  // by placement: where they are kept
  std::vector<double> values_;  // by slot and placement: its weight times its likelihoods
  std::vector<Molecule> molecules_;
  // By slots and copies: what that many copies, in one order, take off the prior.
  std::vector<double> sharing_;
  std::vector<Change> undone_;
  std::vector<Undo> undo_;
  std::vector<int32_t> touched_;
  int64_t turn_ = 0;
  double log_likelihood_ratio_ = 0;
  size_t undo_count_ = 0, touched_count_ = 0;
};

}  // namespace siren
