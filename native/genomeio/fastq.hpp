// FASTQ text to columns. Both passes use one grammar, so they agree on where records start.
// A bad record throws std::invalid_argument, with its number and the cause.
#pragma once

#include "common/columns.hpp"

namespace siren {

struct FastqScan {
  size_t consumed = 0;  // bytes of whole records; the rest must be offered again, with more
  int64_t records = 0;
  std::vector<int64_t> marks;  // where each record starts whose number is a multiple of the stride
  int lowest_quality = 255, highest_quality = 0;  // as letters
  size_t bases = 0;
};

// `first` is the number of records before `text`; `final` says that the file ends with it.
FastqScan scan_fastq(std::string_view text, bool final, int64_t first, int64_t stride,
                     size_t longest_allowed);

struct FastqColumns {
  StringBuilder name, sequence, qualities;  // bases are A, C, G, T or N; qualities are Phred+33

  template <class Visit>
  void each(Visit&& visit) {
    visit("name", name), visit("sequence", sequence), visit("qualities", qualities);
  }
};

// `recoding` gives each quality letter's Phred+33 form, or 0 if it has none. Without one, they
// stay.
FastqColumns parse_fastq(std::string_view text, int64_t first, Span<uint8_t> recoding);

}  // namespace siren
