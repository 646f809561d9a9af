// CIGAR operations in BAM's encoding: the length above four bits that say which operation it is.
#pragma once

#include <charconv>

#include "common/columns.hpp"

namespace siren {

enum Operation : uint32_t {
  kMatch,
  kInsertion,
  kDeletion,
  kSkip,
  kSoftClip,
  kHardClip,
  kPad,
  kEqual,
  kDiffer
};
constexpr std::string_view kOperationLetters = "MIDNSHP=X";

using Cigar = std::vector<uint32_t>;

inline Operation operation_of(uint32_t step) { return static_cast<Operation>(step & 15); }
inline int length_of(uint32_t step) { return static_cast<int>(step >> 4); }
inline bool is_aligned(Operation op) { return op == kMatch || op == kEqual || op == kDiffer; }
inline bool is_clip(Operation op) { return op == kSoftClip || op == kHardClip; }
inline bool consumes_read(Operation op) {
  return is_aligned(op) || op == kInsertion || op == kSoftClip;
}
inline bool consumes_reference(Operation op) {
  return is_aligned(op) || op == kDeletion || op == kSkip;
}

inline void push_step(Cigar& cigar, Operation op, int length) {
  if (length <= 0) return;
  if (cigar.empty() || operation_of(cigar.back()) != op) cigar.push_back(op);
  cigar.back() += static_cast<uint32_t>(length) << 4;
}

inline int64_t reference_length(Span<uint32_t> cigar) {
  int64_t length = 0;
  for (const uint32_t step : cigar)
    length += consumes_reference(operation_of(step)) ? length_of(step) : 0;
  return length;
}

// Where the read's first sequenced base would lie had nothing been clipped.
inline int64_t five_prime_end(int64_t start, Span<uint32_t> cigar, bool reverse) {
  int64_t clipped = 0;
  for (size_t i = 0; i < cigar.size(); ++i) {
    const uint32_t step = cigar[reverse ? cigar.size() - 1 - i : i];
    if (!is_clip(operation_of(step))) break;
    clipped += length_of(step);
  }
  return reverse ? start + reference_length(cigar) - 1 + clipped : start - clipped;
}

inline void append_number(StringBuilder& out, int64_t value) {
  char digits[24];
  out.append({digits, static_cast<size_t>(std::to_chars(digits, digits + sizeof digits, value).ptr -
                                          digits)});
}

inline void add_cigar(StringBuilder& out, Span<uint32_t> cigar) {
  for (const uint32_t step : cigar) {
    require(operation_of(step) <= kDiffer, "a CIGAR has an unknown operation");
    append_number(out, length_of(step));
    out.text.push_back(kOperationLetters[operation_of(step)]);
  }
  out.finish();
}

// Appends the steps to `cigar`; false if the text is not a CIGAR.
inline bool parse_cigar(std::string_view text, Cigar& cigar) {
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); at != end;) {
    uint32_t length = 0;
    const auto [letter, error] = std::from_chars(at, end, length);
    if (error != std::errc() || letter == end || length >> 28) return false;
    const size_t op = kOperationLetters.find(*letter);
    if (op == std::string_view::npos) return false;
    cigar.push_back(length << 4 | static_cast<uint32_t>(op));
    at = letter + 1;
  }
  return true;
}

}  // namespace siren
