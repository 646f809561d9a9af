#include "genomeio/fastq.hpp"

#include <array>

#include "genomeio/fastq_records.hpp"

namespace siren {
namespace {

constexpr size_t kMaxNameLength = 254;  // SAM's limit

// Each byte's base; 0 where it is none.
constexpr std::array<char, 256> kBaseOfLetter = [] {
  std::array<char, 256> table{};
  for (const char c : std::string_view("RYSWKMBDHVNX")) table[c] = table[c | 32] = 'N';
  for (const char c : std::string_view("ACGT")) table[c] = table[c | 32] = c;
  table['U'] = table['u'] = 'T';
  table['.'] = 'N';
  return table;
}();

std::pair<uint8_t, uint8_t> byte_range(std::string_view text) {
  uint8_t lowest = 255, highest = 0;
  for (const char c : text) {
    lowest = std::min(lowest, static_cast<uint8_t>(c));
    highest = std::max(highest, static_cast<uint8_t>(c));
  }
  return {lowest, highest};
}

void add_name(const FastqRecords& record, StringBuilder& out) {
  const std::string_view name = record.name();
  if (name.empty()) record.fail("the read has no name");
  if (name.size() > kMaxNameLength)
    record.fail("the name is longer than the 254 characters that SAM allows");
  const auto [lowest, highest] = byte_range(name);
  if (lowest < '!' || highest > '~' || name[0] == '@')
    record.fail("the name has a character that SAM forbids");
  out.add(name);
}

void add_sequence(const FastqRecords& record, StringBuilder& out) {
  uint8_t unusual = 0;
  for (const char c : record.sequence) unusual |= (c != 'A') & (c != 'C') & (c != 'G') & (c != 'T');
  if (!unusual) return out.add(record.sequence);
  char* bases = out.extend(record.sequence.size());
  for (const char c : record.sequence) {
    if (!(*bases++ = kBaseOfLetter[static_cast<uint8_t>(c)]))
      record.fail(describe(c) + " is not a base");
  }
  out.finish();
}

void add_qualities(const FastqRecords& record, Span<uint8_t> recoding, StringBuilder& out) {
  if (recoding.empty()) return out.add(record.qualities);
  char* letters = out.extend(record.qualities.size());
  for (const char c : record.qualities) {
    if (!(*letters++ = static_cast<char>(recoding[static_cast<uint8_t>(c)])))
      record.fail("the quality " + describe(c) + " is too low for the encoding that --phred names");
  }
  out.finish();
}

}  // namespace

FastqScan scan_fastq(std::string_view text, bool final, int64_t first, int64_t stride,
                     size_t longest_allowed) {
  require(stride > 0, "the stride must be positive");
  FastqScan scan;
  for (FastqRecords record(text, final, first); record.next(); ++scan.records) {
    if ((first + scan.records) % stride == 0)
      scan.marks.push_back(static_cast<int64_t>(scan.consumed));
    if (record.sequence.size() > longest_allowed) {
      record.fail(std::to_string(record.sequence.size()) +
                  " bases; Siren is for short reads, of up to " + std::to_string(longest_allowed));
    }
    const auto [lowest, highest] = byte_range(record.qualities);
    if (lowest < '!' || highest > '~') {
      record.fail(describe(static_cast<char>(lowest < '!' ? lowest : highest)) +
                  " is not a quality");
    }
    scan.lowest_quality = std::min<int>(scan.lowest_quality, lowest);
    scan.highest_quality = std::max<int>(scan.highest_quality, highest);
    scan.bases += record.sequence.size();
    scan.consumed = record.consumed();
  }
  return scan;
}

FastqColumns parse_fastq(std::string_view text, int64_t first, Span<uint8_t> recoding) {
  require(recoding.empty() || recoding.size() == 256, "a recoding has a letter for each byte");
  FastqColumns columns;
  columns.sequence.text.reserve(text.size() / 2);
  columns.qualities.text.reserve(text.size() / 2);
  for (FastqRecords record(text, true, first); record.next();) {
    add_name(record, columns.name);
    add_sequence(record, columns.sequence);
    add_qualities(record, recoding, columns.qualities);
  }
  return columns;
}

}  // namespace siren
