// Uncompressed BAM records, as htslib writes them, to the columns that calling needs.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct BamColumns {
  StringBuilder name, cigar, sequence, qualities, read_group;
  std::vector<int32_t> flag, contig_index, start, end, mapq, mate_contig_index, mate_start,
      template_length;
  std::vector<int32_t> five_prime, quality_sum;
  std::vector<int32_t> mate_five_prime;  // from the MC tag; without one, the mate's start
  std::vector<uint8_t> has_mate_cigar;
  StringBuilder umi;              // from the RX tag, or empty
  std::vector<int64_t> fragment;  // a hash of name and read group

  template <class Visit>
  void each(Visit&& visit) {
    visit("name", name), visit("cigar", cigar), visit("sequence", sequence),
        visit("qualities", qualities);
    visit("read_group", read_group), visit("flag", flag), visit("contig_index", contig_index);
    visit("start", start), visit("end", end), visit("mapq", mapq);
    visit("mate_contig_index", mate_contig_index), visit("mate_start", mate_start);
    visit("template_length", template_length), visit("five_prime", five_prime);
    visit("quality_sum", quality_sum), visit("mate_five_prime", mate_five_prime);
    visit("has_mate_cigar", has_mate_cigar), visit("fragment", fragment), visit("umi", umi);
  }
};

// Bytes at the start of a BAM stream: those of the header, and those up to the last whole record's
// end. Both are 0 if the header is not whole.
struct BamExtent {
  size_t header, whole;
};

BamExtent measure_bam(std::string_view data);

// `data` is a whole BAM stream, header included. Reads with no qualities get `default_quality`.
BamColumns decode_bam(std::string_view data, int default_quality);

}  // namespace siren
