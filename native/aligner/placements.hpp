// Every plausible placement of each fragment of a batch, for calling in families.
#pragma once

#include "aligner/batch.hpp"

namespace siren {

// A row for each read in each placement; aligner/align.py describes the columns.
struct PlacementColumns {
  std::vector<int32_t> read, molecule, placement, flag, contig_index, start, end, five_prime,
      mate_five_prime;
  std::vector<int32_t> penalty, insert_cost;
  std::vector<float> unlisted;
  StringBuilder cigar;

  template <class Visit>
  void each(Visit&& visit) {
    visit("read", read), visit("molecule", molecule), visit("placement", placement),
        visit("flag", flag);
    visit("contig_index", contig_index), visit("start", start), visit("end", end),
        visit("cigar", cigar);
    visit("five_prime", five_prime), visit("mate_five_prime", mate_five_prime),
        visit("penalty", penalty);
    visit("insert_cost", insert_cost), visit("unlisted", unlisted);
  }
};

PlacementColumns place_batch(const Indexes& indexes, const Model& model, const Batch& batch);

}  // namespace siren
