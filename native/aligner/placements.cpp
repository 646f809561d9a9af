#include "aligner/placements.hpp"

#include "genomeio/flags.hpp"

namespace siren {
namespace {

constexpr size_t kFewPlacements = 4;
constexpr double kDivergedCost = 1.0;  // for each base: three sure mismatches in a hundred

// Where a molecule may lie: both mates, or one by itself.
struct Lie {
  const Placement* mates[2];
  int cost, insert_cost;
};

class PlacementWriter {
 public:
  PlacementWriter(const Indexes& indexes, const Model& model)
      : reference_(indexes.reference), tandem_repeats_(indexes.tandem_repeats), model_(model) {}

  void add(const Search& search, const Fragment& fragment, size_t index) {
    const int first_read = static_cast<int>(index) * fragment.count;
    if (fragment.count == 2 && find_pairs(search, fragment)) {
      return write(search, fragment, first_read, std::max(search.unseen(0), search.unseen(1)));
    }
    for (int m = 0; m < fragment.count; ++m) {
      lies_.clear();
      for (const Placement& p : fragment.mates[m].placements) {
        if (is_eligible(fragment.mates[m], p))
          lies_.push_back({{m ? nullptr : &p, m ? &p : nullptr}, p.cost, 0});
      }
      if (!lies_.empty()) write(search, fragment, first_read, search.unseen(m));
    }
  }

  PlacementColumns out;

 private:
  // An ALT contig is another version of a copy, not one more.
  bool is_eligible(const Mate& mate, const Placement& p) const {
    return p.cost < mate.unmapped_cost && !model_.is_alt[p.contig];
  }

  // A tandem repeat is one locus, however far a read can slide along it.
  bool same_locus(const Placement& a, const Placement& b) const {
    if (same_place(a, b)) return true;
    const int64_t repeat = tandem_repeats_.first_overlapping(a.start(), a.stop());
    return repeat >= 0 && repeat == tandem_repeats_.first_overlapping(b.start(), b.stop());
  }

  // A molecule that is diverged from each of many copies is of one that the reference lacks.
  bool is_diverged(const Fragment& fragment, const Lie& lie) const {
    const auto fits = [&](int m) {
      return lie.mates[m] && lie.mates[m]->cost <= kDivergedCost * fragment.mates[m].read.length;
    };
    return !fits(0) && !fits(1);
  }

  // Mates that fit different copies best still count as a pair: gene conversion makes such
  // fragments.
  bool find_pairs(const Search& search, const Fragment& fragment) {
    const auto& [one, other] = fragment.mates;
    int least = std::numeric_limits<int>::max();
    lies_.clear();
    for (const Placement& a : one.placements) {
      for (const Placement& b : other.placements) {
        const int cost = search.pair_cost(a, b), insert = cost - a.cost - b.cost;
        if (insert >= model_.pairing.improper || !is_eligible(one, a) || !is_eligible(other, b))
          continue;
        lies_.push_back({{&a, &b}, cost, insert});
        least = std::min(least, cost);
      }
    }
    return least <= one.least_cost + other.least_cost + model_.pairing.improper + model_.margin();
  }

  void write(const Search& search, const Fragment& fragment, int first_read, double unlisted) {
    std::stable_sort(lies_.begin(), lies_.end(),
                     [](const Lie& a, const Lie& b) { return a.cost < b.cost; });
    const int least = lies_[0].cost;
    size_t kept = 0;
    for (size_t i = 0; i < lies_.size() && lies_[i].cost - least <= model_.margin(); ++i) {
      const Lie lie = lies_[i];
      const auto alike = [&](const Lie& known) {
        return (!lie.mates[0] || same_locus(*lie.mates[0], *known.mates[0])) &&
               (!lie.mates[1] || same_locus(*lie.mates[1], *known.mates[1]));
      };
      if (std::any_of(lies_.begin(), lies_.begin() + kept, alike)) continue;
      if (kept > static_cast<size_t>(model_.max_alternatives)) {
        unlisted += weight_of(lie.cost - least);
      } else {
        lies_[kept++] = lie;
      }
    }
    if (kept > kFewPlacements && is_diverged(fragment, lies_[0])) return;
    for (size_t i = 0; i < kept; ++i, ++placements_) {
      const Lie& lie = lies_[i];
      for (int m = 0; m < 2; ++m) {
        if (!lie.mates[m]) continue;
        write_read(search, fragment.mates[m], *lie.mates[m]);
        const Placement* mate = lie.mates[1 - m];
        out.flag.push_back((lie.mates[m]->reverse ? kReverse : 0) | (m ? kSecondMate : 0) |
                           (mate ? kPaired | kProperPair | (m ? 0 : kFirstMate) |
                                       (mate->reverse ? kMateReverse : 0)
                                 : 0));
        out.read.push_back(first_read + m);
        out.molecule.push_back(first_read + !lie.mates[0]);
        out.placement.push_back(placements_);
        out.penalty.push_back(lie.cost - least);
        out.insert_cost.push_back(lie.insert_cost);
        out.unlisted.push_back(static_cast<float>(std::min(unlisted, 1e6)));
      }
      if (lie.mates[0] && lie.mates[1])
        std::swap(out.mate_five_prime.end()[-1], out.mate_five_prime.end()[-2]);
    }
  }

  void write_read(const Search& search, const Mate& mate, const Placement& p) {
    uint32_t storage;
    cigar_.clear();
    append_clipped(mate, p, search.cigar(p, storage), cigar_);
    add_cigar(out.cigar, cigar_);
    const auto start = static_cast<int32_t>(p.start() - reference_.start(p.contig));
    out.contig_index.push_back(p.contig);
    out.start.push_back(start);
    out.end.push_back(static_cast<int32_t>(start + reference_length(cigar_)));
    out.five_prime.push_back(static_cast<int32_t>(five_prime_end(start, cigar_, p.reverse)));
    out.mate_five_prime.push_back(out.five_prime.back());
  }

  const Reference& reference_;
  const Intervals& tandem_repeats_;
  const Model& model_;
  std::vector<Lie> lies_;
  Cigar cigar_;
  int placements_ = 0;
};

}  // namespace

PlacementColumns place_batch(const Indexes& indexes, const Model& model, const Batch& batch) {
  PlacementWriter writer(indexes, model);
  search_batch(indexes, model, batch, [&](const auto&... found) { writer.add(found...); });
  return std::move(writer.out);
}

}  // namespace siren
