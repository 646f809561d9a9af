// What a read's clipped ends mean beside an edge of the reference, or after another tool's
// trimming. An edge is the end of a contig, or a run of N.
#pragma once

#include "genomeio/cigar.hpp"
#include "genomeio/reference.hpp"

namespace siren {

// One read's alignment, and the loci between which it counts.
struct Layout {
  Cigar steps;  // with no hard clips or pads
  int64_t locus, start, end;
};

// Takes into a long clip any gap shortly before it. Beyond a breakpoint a few bases often fit by
// chance, and the aligner reaches them with a gap.
void clip_loose_gaps(Layout& layout);

// Narrows the bounds to the known stretch that holds most of the alignment. A read that runs over
// an edge is aligned up to it if that fits: its aligner had to clip it anyway, and so gave up at
// any variant in the last bases.
void fit_to_edges(const Reference& reference, std::string_view bases, Layout& layout);

// Narrows the bounds to leave out a soft clip that matches the reference. No aligner makes one, so
// it was clipped on purpose, as primers are.
void drop_trimmed_ends(const Reference& reference, std::string_view bases, Layout& layout);

}  // namespace siren
