#include "caller/reads.hpp"

#include "caller/read_ends.hpp"

namespace siren {
namespace {

constexpr int kGoodClipBases = 5, kGoodClipQuality = 20;
// Aligned bases beyond an active region, for a read to count as across it.
constexpr int kSpellingAnchor = 4;

// Parses a read's CIGAR into `layout`, and returns its hard clips before and after.
std::pair<int64_t, int64_t> parse_layout(const RawReads& raw, size_t row, Layout& layout) {
  Cigar& steps = layout.steps;
  steps.clear();
  require(parse_cigar(raw.cigar[row], steps), "a CIGAR is malformed");
  int64_t read_length = 0, hard_before = 0, hard_after = 0;
  for (const uint32_t step : steps) {
    if (operation_of(step) == kHardClip)
      (read_length ? hard_after : hard_before) += length_of(step);
    read_length += consumes_read(operation_of(step)) ? length_of(step) : 0;
  }
  const auto bases = static_cast<int64_t>(raw.sequence[row].size());
  require(!bases || steps.empty() || read_length == bases,
          "a CIGAR does not fit its read's length");
  const auto is_silent = [&](uint32_t step) {
    return !bases || operation_of(step) == kHardClip || operation_of(step) == kPad;
  };
  steps.erase(std::remove_if(steps.begin(), steps.end(), is_silent), steps.end());
  layout.locus = raw.locus[row];
  layout.start = raw.fragment_start[row];
  layout.end = raw.fragment_end[row];
  return {hard_before, hard_after};
}

void prepare_read(const Reference& reference, const RawReads& raw, size_t row, Layout& layout,
                  Cigar& kept, PreparedReads& out) {
  const std::string_view bases = raw.sequence[row];
  require(raw.qualities[row].size() == bases.size(),
          "a read's bases and qualities differ in number");
  require(reference.holds(raw.fragment_start[row], raw.fragment_end[row]),
          "a read lies outside the reference");
  const auto [hard_before, hard_after] = parse_layout(raw, row, layout);
  if (!layout.steps.empty()) {
    fit_to_edges(reference, bases, layout);
    drop_trimmed_ends(reference, bases, layout);
    clip_loose_gaps(layout);
  }

  kept.clear();
  int64_t at = layout.locus, start = -1;
  int64_t offset = 0, first = -1, last = 0;
  for (const uint32_t step : layout.steps) {
    const Operation op = operation_of(step);
    const int64_t length = length_of(step);
    // A clip is laid out along its diagonal, to see which of its bases are within the fragment.
    const int64_t from = op == kSoftClip && at == layout.locus ? at - length : at;
    int64_t skipped = 0, inside = 0;
    if (is_aligned(op) || op == kSoftClip) {
      skipped = std::clamp<int64_t>(layout.start - from, 0, length);
      inside = std::clamp<int64_t>(layout.end - from, 0, length) - skipped;
    } else if (at > layout.start && at + (op == kInsertion ? 0 : length) < layout.end) {
      inside = start >= 0 || op == kInsertion ? length : 0;
    }
    if (inside > 0) {
      const bool is_leading_insertion = op == kInsertion && start < 0;
      const Operation plain = is_aligned(op) ? kMatch : op;
      push_step(kept, is_leading_insertion ? kSoftClip : plain, static_cast<int>(inside));
      if (is_aligned(op) && start < 0) start = at + skipped;
      if (consumes_read(op) && first < 0) first = offset + skipped;
      if (consumes_read(op)) last = offset + skipped + inside;
    }
    at += consumes_reference(op) ? length : 0;
    offset += consumes_read(op) ? length : 0;
  }
  if (start < 0) {
    kept.clear();
    start = raw.locus[row];
    first = last = 0;
  }
  const size_t text_at = out.sequence.text.size();
  out.sequence.add(bases.substr(first, last - first));
  out.qualities.add(raw.qualities[row].substr(first, last - first));
  out.locus.push_back(start);
  out.end.push_back(start + reference_length(kept));
  out.cut_before.push_back(static_cast<int32_t>(hard_before + first));
  out.cut_after.push_back(
      static_cast<int32_t>(hard_after + static_cast<int64_t>(bases.size()) - last));
  out.steps.insert(out.steps.end(), kept.begin(), kept.end());
  out.step_offsets.push_back(static_cast<int32_t>(out.steps.size()));
  if (bases.find('=') == std::string_view::npos) return;
  char* letter = out.sequence.text.data() + text_at;
  for (const uint32_t step : kept) {
    for (int i = 0; i < length_of(step); ++i, start += consumes_reference(operation_of(step))) {
      if (!consumes_read(operation_of(step))) continue;
      char expected[64] = {'N'};
      if (operation_of(step) == kMatch) reference.decode(start, 1, expected);
      if (*letter == '=') *letter = expected[0];
      ++letter;
    }
  }
}

bool is_good_clip(std::string_view qualities) {
  return std::count_if(qualities.begin(), qualities.end(),
                       [](char q) { return q - '!' >= kGoodClipQuality; }) >= kGoodClipBases;
}

// The offset in the read of its base at `locus`, or of the next one that it has; clips follow their
// diagonal.
int offset_at(const Reads& reads, size_t row, int64_t locus) {
  int found = -1;
  reads.walk(row, [&](Operation op, int length, int64_t at, int offset) {
    const int64_t from = op == kSoftClip && offset == 0 ? at - length : at;
    if (found >= 0 || op == kInsertion || locus >= from + length) return;
    found = offset + (consumes_read(op) ? static_cast<int>(std::max<int64_t>(0, locus - from)) : 0);
  });
  return found >= 0 ? found : static_cast<int>(reads.sequence[row].size());
}

}  // namespace

PreparedReads prepare_reads(const Reference& reference, const RawReads& raw) {
  PreparedReads out;
  const size_t bytes = raw.sequence.offsets[raw.locus.size()] - raw.sequence.offsets[0];
  out.sequence.text.reserve(bytes);
  out.qualities.text.reserve(bytes);
  Layout layout;
  Cigar kept;
  for (size_t row = 0; row < raw.locus.size(); ++row)
    prepare_read(reference, raw, row, layout, kept, out);
  return out;
}

Events find_events(const Reference& reference, const Reads& reads) {
  // How far an indel may slide left; regions are no longer than this.
  constexpr int kLookBack = 256;
  Events out;
  std::vector<char> decoded;
  std::string moved;
  for (size_t row = 0; row < reads.size(); ++row) {
    const std::string_view bases = reads.sequence[row], qualities = reads.qualities[row];
    const int64_t span = reference_length(reads.cigar(row));
    require(reference.holds(reads.locus[row], reads.locus[row] + span),
            "a read lies outside the reference");
    const int back = reads.cigar(row).size() > 2 ? kLookBack : 0;
    decoded.resize(std::max<size_t>(decoded.size(), back + span + 64));
    reference.decode(reads.locus[row] - back, back + span, decoded.data());
    reads.walk(row, [&](Operation op, int length, int64_t at, int offset) {
      const char* target = decoded.data() + back + (at - reads.locus[row]);
      if (op == kMatch) {
        for (int i = 0; i < length; ++i) {
          while (i + 8 < length && load_word(target + i) == load_word(&bases[offset + i])) i += 8;
          if (target[i] == bases[offset + i] || target[i] == 'N' || bases[offset + i] == 'N')
            continue;
          out.mismatch_row.push_back(static_cast<int32_t>(row));
          out.mismatch_offset.push_back(offset + i);
          out.mismatch_locus.push_back(at + i);
          out.mismatch_base.push_back(bases[offset + i]);
          out.mismatch_quality.push_back(static_cast<uint8_t>(qualities[offset + i] - '!'));
        }
      } else if (op == kSoftClip && is_good_clip(qualities.substr(offset, length))) {
        out.clip_row.push_back(static_cast<int32_t>(row));
        out.clip_locus.push_back(offset ? at : at - 1);
        out.clip_leftward.push_back(offset == 0);
      } else if (op == kInsertion || op == kDeletion) {
        moved = op == kInsertion ? bases.substr(offset, length) : std::string_view(target, length);
        if (moved.find('N') != std::string::npos) return;
        for (; target > decoded.data() && target[-1] == moved.back(); --target, --at) {
          std::rotate(moved.rbegin(), moved.rbegin() + 1, moved.rend());
        }
        out.indel_row.push_back(static_cast<int32_t>(row));
        out.indel_locus.push_back(at);
        out.indel_deleted.push_back(op == kDeletion ? length : 0);
        out.indel_inserted.add(op == kInsertion ? moved : "");
      }
    });
  }
  return out;
}

Pileup pile_up(const Reads& reads, Span<int64_t> loci) {
  Pileup out;
  for (size_t row = 0; row < reads.size(); ++row) {
    const int64_t* site = std::lower_bound(loci.begin(), loci.end(), reads.locus[row]);
    reads.walk(row, [&](Operation op, int length, int64_t at, int offset) {
      for (; consumes_reference(op) && site != loci.end() && *site < at + length; ++site) {
        const int i = offset + static_cast<int>(*site - at);
        if (op != kMatch || reads.sequence[row][i] == 'N') continue;
        out.site.push_back(static_cast<int32_t>(site - loci.begin()));
        out.row.push_back(static_cast<int32_t>(row));
        out.offset.push_back(i);
        out.base.push_back(reads.sequence[row][i]);
        out.quality.push_back(static_cast<uint8_t>(reads.qualities[row][i] - '!'));
      }
    });
  }
  return out;
}

SureRuns find_sure_runs(const Reads& reads, int least_quality) {
  SureRuns out;
  for (size_t row = 0; row < reads.size(); ++row) {
    reads.walk(row, [&](Operation op, int length, int64_t at, int offset) {
      const char* const letters = reads.qualities[row].data() + offset;
      for (int start = 0, end; op == kMatch && start < length; start = end + 1) {
        for (end = start; end < length && letters[end] - '!' >= least_quality;) ++end;
        if (end == start) continue;
        out.row.push_back(static_cast<int32_t>(row));
        out.start.push_back(at + start), out.end.push_back(at + end);
      }
    });
  }
  return out;
}

Segments cut_segments(const Reads& reads, Span<int64_t> starts, Span<int64_t> ends,
                      Span<int32_t> flanks) {
  std::vector<std::pair<int32_t, int32_t>> overlaps;
  for (size_t row = 0; row < reads.size(); ++row) {
    if (reads.cigar(row).empty()) continue;
    const int64_t first = five_prime_end(reads.locus[row], reads.cigar(row), false);
    const int64_t last = five_prime_end(reads.locus[row], reads.cigar(row), true);
    size_t region = std::upper_bound(ends.begin(), ends.end(), first) - ends.begin();
    for (; region < starts.size() && starts[region] <= last; ++region)
      overlaps.emplace_back(region, row);
  }
  std::sort(overlaps.begin(), overlaps.end());
  Segments out;
  for (const auto& [region, row] : overlaps) {
    const auto piece = [&, region = region, row = row](const Strings& column, int margin) {
      const int begin = offset_at(reads, row, starts[region] - margin);
      return column[row].substr(begin, offset_at(reads, row, ends[region] + margin) - begin);
    };
    const int flank = flanks[region];
    const bool across =
        reads.locus[row] + kSpellingAnchor <= starts[region] &&
        reads.locus[row] + reference_length(reads.cigar(row)) >= ends[region] + kSpellingAnchor;
    out.region.push_back(region);
    out.row.push_back(row);
    out.offset.push_back(offset_at(reads, row, (starts[region] + ends[region]) / 2));
    out.origin.push_back(std::max(starts[region] - flank,
                                  five_prime_end(reads.locus[row], reads.cigar(row), false)));
    out.sequence.add(piece(reads.sequence, flank));
    out.qualities.add(piece(reads.qualities, flank));
    out.spelled.add(across ? piece(reads.sequence, 0) : "");
  }
  return out;
}

}  // namespace siren
