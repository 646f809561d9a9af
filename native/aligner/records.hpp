// A batch of fragments to the columns of the alignment table (genomeio/alignments/schema.py), in
// locus order.
#pragma once

#include "aligner/batch.hpp"

namespace siren {

// A list of other alignments for each row.
struct AlignmentLists {
  std::vector<int32_t> offsets{0}, contig_index, start, edit_distance;
  std::vector<int32_t> value;  // an alternative's penalty, or a part's MAPQ
  std::vector<uint8_t> reverse;
  StringBuilder cigar;

  template <class Visit>
  void each(Visit&& visit) {
    visit("offsets", offsets), visit("contig_index", contig_index), visit("start", start),
        visit("value", value);
    visit("edit_distance", edit_distance), visit("reverse", reverse), visit("cigar", cigar);
  }
};

struct AlignmentColumns {
  StringBuilder name, cigar, sequence, qualities, md, mate_cigar;
  std::vector<int32_t> flag, contig_index, start, end, mapq, edit_distance, score, five_prime,
      quality_sum;
  std::vector<int32_t> mate_contig_index, mate_start, mate_mapq, mate_five_prime, template_length;
  std::vector<int64_t> fragment;
  AlignmentLists alternatives, other_parts;  // not among those that `each` visits

  template <class Visit>
  void each(Visit&& visit) {
    visit("name", name), visit("cigar", cigar), visit("sequence", sequence),
        visit("qualities", qualities);
    visit("md", md), visit("mate_cigar", mate_cigar), visit("flag", flag),
        visit("contig_index", contig_index);
    visit("start", start), visit("end", end), visit("mapq", mapq),
        visit("edit_distance", edit_distance);
    visit("score", score), visit("five_prime", five_prime), visit("quality_sum", quality_sum);
    visit("mate_contig_index", mate_contig_index), visit("mate_start", mate_start);
    visit("mate_mapq", mate_mapq), visit("mate_five_prime", mate_five_prime);
    visit("template_length", template_length), visit("fragment", fragment);
  }
};

// Keeps no state between calls: threads may run it side by side on the same indexes and model.
AlignmentColumns align_batch(const Indexes& indexes, const Model& model, const Batch& batch);

}  // namespace siren
