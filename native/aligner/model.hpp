// The numbers that aligner/model.py defines and explains. A cost is in Phred units: -10 log10 of a
// likelihood, relative to a read that matches perfectly.
#pragma once

#include <array>
#include <cmath>

#include "common/columns.hpp"

namespace siren {

struct Costs {
  std::array<uint8_t, 256> mismatch;  // by quality letter
  int clip_open, clip_base;
  int gap_open, deletion_base, insertion_base;  // gap_open pays for the first base too
  int repeat_base,
      repeat_gap_open;  // what each base of a tandem repeat takes off a gap, and the least it costs

  int clip(int bases) const { return bases ? clip_open + clip_base * bases : 0; }
  int deletion(int bases) const { return gap_open + deletion_base * (bases - 1); }
  int insertion(int bases) const { return gap_open + insertion_base * (bases - 1); }
};

struct Pairing {
  Span<int32_t> insert;      // the cost of each insert size; none for single reads
  int cheapest;              // the least of those
  int improper;              // the cost of mates that lie apart
  bool outward;              // whether mates face away from each other
  std::vector<int> circles;  // the contigs over whose origin mates may lie, in order

  bool is_right_mate(bool reverse) const { return reverse != outward; }
  bool is_circle(int contig) const {
    return std::binary_search(circles.begin(), circles.end(), contig);
  }

  int longest() const { return static_cast<int>(insert.size()) - 1; }
};

// Copies of a locus that the search has not seen, at one divergence from it.
struct Neighbours {
  double divergence;
  double expected;       // how many a locus has, when nothing is known of it
  double per_seed_hit;   // and how many more for each hit of a seed too frequent to follow
  double per_annotated;  // and for each neighbour in the annotation
};

// The stretches in which a sample is far from its reference.
struct Diverged {
  double divergence, share;
};

struct Effort {
  double doubt, doubt_beside_others;
  int margin;
  double unseen_per_placement;
};

struct Bounds {
  int hits, placements, gapped, wide, rescues, rescue_diagonals;
};

struct Model {
  Costs costs;
  Pairing pairing;
  std::vector<Neighbours> neighbours[2];  // for other reads, and for those of satellite arrays
  Diverged diverged;
  int min_gain;       // over a read of random bases, for a read to count as mapped
  int alt_cost;       // added to a placement on an ALT contig
  bool shuns_alt;     // whether there is no such placement at all
  int chance_length;  // shorter exact matches are expected by chance
  Span<bool> is_alt;  // by contig
  int max_mapq;
  int max_alternatives;
  int copy_allowance;
  int short_read;
  Effort efforts[2];  // for other reads, and for short ones
  Bounds bounds, satellite_bounds, poor_fit_bounds;

  int margin() const { return efforts[0].margin; }
};

inline double weight_of(int cost) {
  static const auto table = [] {
    std::array<double, 512> weights{};
    for (int i = 0; i < 511; ++i) weights[i] = std::pow(10.0, (128 - i) / 10.0);
    return weights;
  }();
  return table[std::clamp(cost + 128, 0, 511)];
}

}  // namespace siren
