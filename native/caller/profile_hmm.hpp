// A profile HMM of one active region, trained on its reads (PHV: Zhao 2014, chapter 3).
//
// Each reference base k has a match state, an insertion state after it and a silent deletion state.
// No edge joins an insertion to a deletion. A read starts and ends in any match or insertion state,
// and keeps within a band around the diagonal that it was aligned on.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct ProfileRead {
  std::vector<uint8_t> symbols;  // A, C, T, G = 0 to 3; 4 for a base that says nothing
  int origin;                    // the reference base under the first
};

class Profile {
 public:
  // Rows of the parameters, each with a value for every reference base.
  enum Parameter {
    kMatchToMatch,
    kMatchToInsertion,
    kMatchToDeletion,
    kInsertionToMatch,
    kInsertionToInsertion,
    kDeletionToMatch,
    kDeletionToDeletion,
    kMatchEmits,  // one for each symbol
    kInsertionEmits = kMatchEmits + 5,
    kParameters = kInsertionEmits + 5
  };

  // Borrows the reference. `band` is how far a read may stray to either side.
  Profile(std::string_view reference, int band);

  // Baum-Welch, until the likelihood stops rising. The first parameters count as one read.
  void train(const std::vector<ProfileRead>& reads, int most_rounds);

  // A gap in a tandem repeat is spread over all the places where it may lie. Moves it to the
  // strongest.
  void gather_gaps();

  // The reference with the variants of the read's Viterbi path, leaving out bases that the profile
  // puts down to errors. Empty if the read has no path.
  std::string spell(const ProfileRead& read);

  const std::vector<double>& parameters() const { return values_; }

 private:
  enum State { kMatching, kInserting, kDeleting };
  using Cells = std::vector<double>;

  // Cells are by read base, state and reference base, with a zero beyond each end of the band.
  double* row(Cells& cells, const ProfileRead& read, int i, State state) const;
  const double* values(int parameter) const {
    return values_.data() + 1 + parameter * (length_ + 2);
  }
  double* values_in(std::vector<double>& table, int parameter) const {
    return table.data() + 1 + parameter * (length_ + 2);
  }
  int first(const ProfileRead& read, int i) const { return std::max(0, read.origin + i - band_); }
  int last(const ProfileRead& read, int i) const {
    return std::min(length_, read.origin + i + band_ + 1);
  }

  template <class Join>
  double forward(const ProfileRead& read, Join join);
  void backward(const ProfileRead& read, double likelihood, std::vector<double>& counts);

  std::string_view reference_;
  int length_, band_;
  std::vector<double> values_;  // rows have a zero before and after them
  Cells before_, after_;
};

}  // namespace siren
