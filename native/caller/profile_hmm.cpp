#include "caller/profile_hmm.hpp"

#include <cmath>
#include <functional>
#include <numeric>

#include "caller/repeats.hpp"

namespace siren {
namespace {

// The parameters before training.
constexpr double kOpening = 1e-3, kExtending = 0.5, kMisreading = 1e-3, kStartInserting = 0.01;
constexpr double kConverged = 0.02;  // nats gained for each read in a round
// Of a match state's emissions, for a base not to be an error.
constexpr double kVariantShare = 0.15;
constexpr int kMinRepeat = 4;

}  // namespace

Profile::Profile(std::string_view reference, int band)
    : reference_(reference),
      length_(static_cast<int>(reference.size())),
      band_(band),
      values_(kParameters * (reference.size() + 2)) {
  require(band >= 0 && band < 4096, "a band is at most 4,095 wide");
  const double transitions[] = {1 - 2 * kOpening, kOpening,       kOpening,  1 - kExtending,
                                kExtending,       1 - kExtending, kExtending};
  for (int k = 0; k < length_; ++k) {
    for (int p = 0; p < kMatchEmits; ++p) values_in(values_, p)[k] = transitions[p];
    for (int symbol = 0; symbol < 5; ++symbol) {
      const double known = symbol == (reference[k] >> 1 & 3) ? 1 - 3 * kMisreading : kMisreading;
      values_in(values_, kMatchEmits + symbol)[k] =
          symbol == 4 || reference[k] == 'N' ? 0.25 : known;
      values_in(values_, kInsertionEmits + symbol)[k] = 0.25;
    }
  }
}

double* Profile::row(Cells& cells, const ProfileRead& read, int i, State state) const {
  // Room before the first row keeps the pointer within the array, though it is offset by the band's
  // start.
  const ptrdiff_t width = 2 * band_ + 3,
                  start = std::clamp(read.origin + i - band_, -2 * band_ - 1, length_);
  return cells.data() + length_ + (3 * i + state) * width + 1 - start;
}

// The forward algorithm if `join` adds, and Viterbi's if it takes the larger.
template <class Join>
double Profile::forward(const ProfileRead& read, Join join) {
  const int count = static_cast<int>(read.symbols.size());
  before_.assign(length_ + (3 * count + 1) * (2 * band_ + 3), 0);
  const double *mm = values(kMatchToMatch), *mi = values(kMatchToInsertion),
               *md = values(kMatchToDeletion);
  const double *im = values(kInsertionToMatch), *ii = values(kInsertionToInsertion);
  const double *dm = values(kDeletionToMatch), *dd = values(kDeletionToDeletion);
  double total = 0;
  for (int i = 0; i < count; ++i) {
    double *m = row(before_, read, i, kMatching), *n = row(before_, read, i, kInserting);
    double* d = row(before_, read, i, kDeleting);
    const double* matches = values(kMatchEmits + read.symbols[i]);
    const double* inserts = values(kInsertionEmits + read.symbols[i]);
    const int low = first(read, i), high = last(read, i);
    if (i == 0) {
      for (int k = low; k < high; ++k) m[k] = matches[k], n[k] = inserts[k] * kStartInserting;
    } else {
      const double *m0 = row(before_, read, i - 1, kMatching),
                   *n0 = row(before_, read, i - 1, kInserting);
      const double* d0 = row(before_, read, i - 1, kDeleting);
      for (int k = low; k < high; ++k)
        m[k] = matches[k] *
               join(join(m0[k - 1] * mm[k - 1], n0[k - 1] * im[k - 1]), d0[k - 1] * dm[k - 1]);
      for (int k = low; k < high; ++k) n[k] = inserts[k] * join(m0[k] * mi[k], n0[k] * ii[k]);
    }
    for (int k = low; k < high; ++k) d[k] = join(m[k - 1] * md[k - 1], d[k - 1] * dd[k - 1]);
    for (int k = low; i + 1 == count && k < high; ++k) total = join(total, join(m[k], n[k]));
  }
  return total;
}

// Adds the read's expected use of each edge and emission to `counts`.
void Profile::backward(const ProfileRead& read, double likelihood, std::vector<double>& counts) {
  after_.assign(before_.size(), 0);
  const int count = static_cast<int>(read.symbols.size());
  const auto take = [&](int parameter, int k, double reached, double onward) {
    const double through = values(parameter)[k] * onward;
    values_in(counts, parameter)[k] += reached * through;
    return through;
  };
  for (int i = count - 1; i >= 0; --i) {
    const double *fm = row(before_, read, i, kMatching), *fn = row(before_, read, i, kInserting);
    const double* fd = row(before_, read, i, kDeleting);
    double *m = row(after_, read, i, kMatching), *n = row(after_, read, i, kInserting);
    double* d = row(after_, read, i, kDeleting);
    const int low = first(read, i), high = last(read, i), next = std::min(i + 1, count - 1);
    const double *m1 = row(after_, read, next, kMatching),
                 *n1 = row(after_, read, next, kInserting);
    const double* matches = values(kMatchEmits + read.symbols[next]);
    const double* inserts = values(kInsertionEmits + read.symbols[next]);
    for (int k = high - 1; k >= low; --k) {
      if (i + 1 == count) {
        m[k] = n[k] = 1 / likelihood;
      } else {
        const double match = matches[k + 1] * m1[k + 1], insert = inserts[k] * n1[k];
        d[k] =
            take(kDeletionToMatch, k, fd[k], match) + take(kDeletionToDeletion, k, fd[k], d[k + 1]);
        n[k] = take(kInsertionToMatch, k, fn[k], match) +
               take(kInsertionToInsertion, k, fn[k], insert);
        m[k] = take(kMatchToMatch, k, fm[k], match) + take(kMatchToInsertion, k, fm[k], insert) +
               take(kMatchToDeletion, k, fm[k], d[k + 1]);
      }
      if (read.symbols[i] == 4) continue;
      values_in(counts, kMatchEmits + read.symbols[i])[k] += fm[k] * m[k];
      values_in(counts, kInsertionEmits + read.symbols[i])[k] += fn[k] * n[k];
    }
  }
}

void Profile::train(const std::vector<ProfileRead>& reads, int most_rounds) {
  constexpr std::pair<int, int> kChoices[] = {{kMatchToMatch, 3},
                                              {kInsertionToMatch, 2},
                                              {kDeletionToMatch, 2},
                                              {kMatchEmits, 4},
                                              {kInsertionEmits, 4}};
  const std::vector<double> untrained = values_;
  double before = -HUGE_VAL;
  for (int round = 0; round < most_rounds; ++round) {
    std::vector<double> counts = untrained;
    double log_likelihood = 0;
    for (const ProfileRead& read : reads) {
      const double likelihood = forward(read, std::plus<double>());
      if (likelihood < 1e-280) continue;
      log_likelihood += std::log(likelihood);
      backward(read, likelihood, counts);
    }
    for (const auto& [first, choices] : kChoices) {
      for (int k = 0; k < length_; ++k) {
        double total = 0;
        for (int p = first; p < first + choices; ++p) total += values_in(counts, p)[k];
        for (int p = first; p < first + choices; ++p)
          values_in(values_, p)[k] = values_in(counts, p)[k] / total;
      }
    }
    if (log_likelihood - std::exchange(before, log_likelihood) < kConverged * reads.size()) break;
  }
}

void Profile::gather_gaps() {
  const Repeats repeats = find_repeats(reference_);
  for (int at = 0, end; at < length_; at = end) {
    end = repeats.start[at] + repeats.length[at];
    if (repeats.length[at] < kMinRepeat) continue;
    for (const int gap : {kMatchToInsertion, kMatchToDeletion}) {
      double *const low = values_in(values_, gap) + std::max(0, at - 1), *const high =
                                                                             values_in(values_,
                                                                                       gap) +
                                                                             end;
      double* const strongest = std::max_element(low, high);
      const double total = std::accumulate(low, high, 0.0);
      std::for_each(low, high, [](double& value) { value = std::min(value, kOpening); });
      *strongest = std::min(total, 1.0);
    }
  }
}

std::string Profile::spell(const ProfileRead& read) {
  const double best = forward(read, [](double a, double b) { return std::max(a, b); });
  if (best < 1e-280) return {};
  const auto cell = [&](int i, State state, int k) { return row(before_, read, i, state)[k]; };
  int i = static_cast<int>(read.symbols.size()) - 1, k = first(read, i);
  while (cell(i, kMatching, k) != best && cell(i, kInserting, k) != best) ++k;
  State state = cell(i, kMatching, k) == best ? kMatching : kInserting;
  std::string text(reference_.rbegin(), reference_.rend() - k - 1);  // backwards
  bool anchored = false;  // bases inserted at either end of a read are a clip, not a variant
  size_t matched_to = text.size();
  while (i >= 0) {
    const int symbol = read.symbols[i];
    const auto via = [&](int row, State from, int parameter, int at) {
      return row < 0 ? 0 : cell(row, from, at) * values(parameter)[at];
    };
    if (state == kDeleting) {
      --k;
      state = via(i, kMatching, kMatchToDeletion, k) >= via(i, kDeleting, kDeletionToDeletion, k)
                  ? kMatching
                  : kDeleting;
    } else if (state == kInserting) {
      if (anchored) text += "ACTGN"[symbol];
      --i;
      state =
          via(i, kMatching, kMatchToInsertion, k) >= via(i, kInserting, kInsertionToInsertion, k)
              ? kMatching
              : kInserting;
    } else {
      text += symbol < 4 && values(kMatchEmits + symbol)[k] >= kVariantShare ? "ACTG"[symbol]
                                                                             : reference_[k];
      anchored = true, matched_to = text.size();
      --i, --k;
      const double match = via(i, kMatching, kMatchToMatch, k),
                   insert = via(i, kInserting, kInsertionToMatch, k);
      const double skip = via(i, kDeleting, kDeletionToMatch, k);
      state = match >= std::max(insert, skip) ? kMatching : insert >= skip ? kInserting : kDeleting;
    }
  }
  text.resize(matched_to);
  return std::string(reference_.substr(0, k + 1)).append(text.rbegin(), text.rend());
}

}  // namespace siren
