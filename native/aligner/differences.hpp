// An alignment's NM, MD and AS. The score is on bwa's scale, which users' filters expect.
#pragma once

#include <utility>

#include "genomeio/cigar.hpp"
#include "genomeio/reference.hpp"

namespace siren {

struct Differences {
  int edits = 0, score = 0;
};

// `bases` are along the reference, and eight more bytes after them must be readable. `md` may be
// null.
inline Differences find_differences(const Reference& reference, int64_t locus, Span<uint32_t> cigar,
                                    const char* bases, StringBuilder* md,
                                    std::vector<char>& scratch) {
  constexpr int kMismatchScore = -4, kGapOpenScore = -6;
  const int64_t span = reference_length(cigar);
  scratch.resize(std::max<size_t>(scratch.size(), span + 64));
  reference.decode(locus, span, scratch.data());
  const char* target = scratch.data();
  Differences found;
  int run = 0;
  const auto report = [&](std::string_view mark, std::string_view letters) {
    if (md) append_number(*md, std::exchange(run, 0)), md->append(mark), md->append(letters);
  };
  for (const uint32_t step : cigar) {
    const Operation op = operation_of(step);
    const int length = length_of(step);
    if (is_aligned(op)) {
      found.score += length;
      int done = 0;
      for (int i = 0; i < length; i += 8) {
        const uint64_t expected = load_word(target + i);
        // N never matches.
        uint64_t differs = (load_word(bases + i) ^ expected) | (expected & 8 * kByteOnes);
        if (!(differs &= low_bits(8 * (length - i)))) continue;
        for (int j = i; differs; ++j, differs >>= 8) {
          if (!(differs & 255)) continue;
          run += j - std::exchange(done, j + 1);
          report("", {target + j, 1});
          ++found.edits, found.score += kMismatchScore - 1;
        }
      }
      run += length - done;
    } else if (op == kInsertion || op == kDeletion) {
      found.edits += length, found.score += kGapOpenScore - length;
      if (op == kDeletion) report("^", {target, static_cast<size_t>(length)});
    }
    bases += consumes_read(op) ? length : 0;
    target += consumes_reference(op) ? length : 0;
  }
  if (!cigar.empty()) report("", "");
  if (md) md->finish();
  return found;
}

}  // namespace siren
