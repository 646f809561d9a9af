// A batch of fragments to the columns of the alignment table (genomeio/alignments.py), in locus order.
#pragma once

#include "aligner/search.hpp"

namespace siren {

struct Batch {
  Strings names;
  Strings sequences[2], qualities[2];
  int mates;
  int64_t first_fragment;
};

struct AlignmentColumns {
  StringBuilder name, cigar, sequence, qualities, md, mate_cigar;
  std::vector<int32_t> flag, contig_index, start, end, mapq, edit_distance, score, five_prime, quality_sum;
  std::vector<int32_t> mate_contig_index, mate_start, mate_mapq, mate_five_prime, template_length;
  std::vector<int64_t> fragment;
  // A list for each row.
  std::vector<int32_t> alternative_offsets{0};
  std::vector<int32_t> alternative_contig_index, alternative_start, alternative_edit_distance,
      alternative_penalty;
  std::vector<uint8_t> alternative_reverse;
  StringBuilder alternative_cigar;

  template <class Visit>
  void each(Visit&& visit) {
    visit("name", name), visit("cigar", cigar), visit("sequence", sequence), visit("qualities", qualities);
    visit("md", md), visit("mate_cigar", mate_cigar), visit("flag", flag),
        visit("contig_index", contig_index);
    visit("start", start), visit("end", end), visit("mapq", mapq), visit("edit_distance", edit_distance);
    visit("score", score), visit("five_prime", five_prime), visit("quality_sum", quality_sum);
    visit("mate_contig_index", mate_contig_index), visit("mate_start", mate_start);
    visit("mate_mapq", mate_mapq), visit("mate_five_prime", mate_five_prime);
    visit("template_length", template_length), visit("fragment", fragment);
    visit("alternative_offsets", alternative_offsets);
    visit("alternative_contig_index", alternative_contig_index),
        visit("alternative_start", alternative_start);
    visit("alternative_edit_distance", alternative_edit_distance);
    visit("alternative_penalty", alternative_penalty), visit("alternative_reverse", alternative_reverse);
    visit("alternative_cigar", alternative_cigar);
  }
};

// Keeps no state between calls: threads may run it side by side on one reference, index and model.
AlignmentColumns align_batch(const Reference& reference, const SeedIndex& index, const Model& model,
                             const Batch& batch);

}  // namespace siren
