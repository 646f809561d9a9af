// Aligned reads as the caller's kernels see them, and what those kernels take out of them.
// All functions are pure: they borrow their inputs and return new columns.
#pragma once

#include "genomeio/cigar.hpp"
#include "genomeio/reference.hpp"

namespace siren {

// The steps are only M, I, D, N and S, and fit the sequence; a read may have none.
struct Reads {
  Span<int64_t> locus;
  Span<int32_t> step_offsets;
  Span<uint32_t> steps;
  Strings sequence, qualities;

  size_t size() const { return locus.size(); }
  Span<uint32_t> cigar(size_t row) const {
    return {steps.data + step_offsets[row],
            static_cast<size_t>(step_offsets[row + 1] - step_offsets[row])};
  }

  // Calls `visit(operation, length, locus, offset in the read)` for each step.
  template <class Visit>
  void walk(size_t row, Visit&& visit) const {
    int64_t at = locus[row];
    int offset = 0;
    for (const uint32_t step : cigar(row)) {
      const Operation op = operation_of(step);
      visit(op, length_of(step), at, offset);
      at += consumes_reference(op) ? length_of(step) : 0;
      offset += consumes_read(op) ? length_of(step) : 0;
    }
  }
};

struct RawReads {
  Span<int64_t> locus;
  Strings cigar, sequence, qualities;
  Span<int64_t> fragment_start,
      fragment_end;  // what lies outside these loci is adapter, or off the contig
};

struct PreparedReads {
  std::vector<int64_t> locus, end;
  std::vector<int32_t> step_offsets{0};
  std::vector<int32_t> cut_before,
      cut_after;  // bases dropped or hard-clipped, which sequencing cycles count
  std::vector<uint32_t> steps;
  StringBuilder sequence, qualities;

  template <class Visit>
  void each(Visit&& visit) {
    visit("locus", locus), visit("end", end), visit("step_offsets", step_offsets),
        visit("steps", steps);
    visit("cut_before", cut_before), visit("cut_after", cut_after);
    visit("sequence", sequence), visit("qualities", qualities);
  }
};

// Parses CIGARs, drops what lies outside the fragment, and spells out bases given as '='.
// A read with no sequence is left with no steps.
PreparedReads prepare_reads(const Reference& reference, const RawReads& raw);

// Every place where a read departs from the reference.
struct Events {
  std::vector<int32_t> mismatch_row, mismatch_offset;
  std::vector<int64_t> mismatch_locus;
  std::vector<uint8_t> mismatch_base, mismatch_quality;
  std::vector<int32_t> indel_row, indel_deleted;  // left-aligned
  std::vector<int64_t> indel_locus;
  StringBuilder indel_inserted;
  // Of the first base not aligned, or the last; only clips of good bases.
  std::vector<int64_t> clip_locus;
  std::vector<int32_t> clip_row;
  std::vector<uint8_t> clip_leftward;

  template <class Visit>
  void each(Visit&& visit) {
    visit("mismatch_row", mismatch_row), visit("mismatch_offset", mismatch_offset);
    visit("mismatch_locus", mismatch_locus), visit("mismatch_base", mismatch_base);
    visit("mismatch_quality", mismatch_quality), visit("indel_row", indel_row);
    visit("indel_deleted", indel_deleted), visit("indel_locus", indel_locus);
    visit("indel_inserted", indel_inserted), visit("clip_locus", clip_locus),
        visit("clip_row", clip_row);
    visit("clip_leftward", clip_leftward);
  }
};

Events find_events(const Reference& reference, const Reads& reads);

// The base of each read at each of some loci, which are sorted.
struct Pileup {
  std::vector<int32_t> site, row, offset;
  std::vector<uint8_t> base, quality;

  template <class Visit>
  void each(Visit&& visit) {
    visit("site", site), visit("row", row), visit("offset", offset), visit("base", base),
        visit("quality", quality);
  }
};

Pileup pile_up(const Reads& reads, Span<int64_t> loci);

// The runs of aligned bases of at least some quality.
struct SureRuns {
  std::vector<int32_t> row;
  std::vector<int64_t> start, end;

  template <class Visit>
  void each(Visit&& visit) {
    visit("row", row), visit("start", start), visit("end", end);
  }
};

SureRuns find_sure_runs(const Reads& reads, int least_quality);

// The piece of each read, soft clips included, over each active region and its flanks. Grouped by
// region.
struct Segments {
  std::vector<int32_t> region, row;
  std::vector<int32_t> offset;  // in the read, of the region's middle
  std::vector<int64_t> origin;  // the locus of the piece's first base
  StringBuilder sequence, qualities;
  // The read's bases for the region itself; empty unless it is aligned across.
  StringBuilder spelled;

  template <class Visit>
  void each(Visit&& visit) {
    visit("region", region), visit("row", row), visit("offset", offset),
        visit("sequence", sequence);
    visit("qualities", qualities), visit("spelled", spelled), visit("origin", origin);
  }
};

// Both `starts` and `ends` are sorted.
Segments cut_segments(const Reads& reads, Span<int64_t> starts, Span<int64_t> ends,
                      Span<int32_t> flanks);

}  // namespace siren
