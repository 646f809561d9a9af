#include "genomeio/fastq.hpp"

#include <array>

namespace siren {
namespace {

constexpr size_t kMaxNameLength = 254;                       // SAM's limit
constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";  // files that were joined have several

std::string describe(char c) {
  const auto byte = static_cast<uint8_t>(c);
  return byte > ' ' && byte <= '~' ? std::string{'\'', c, '\''} : "byte " + std::to_string(byte);
}

// Yields a record at a time. Sequence and qualities may be wrapped, and a line of qualities may
// start with '@' or '+', so only the sequence's length tells where a record ends.
class FastqRecords {
 public:
  std::string_view title, sequence, qualities;

  FastqRecords(std::string_view text, bool final, int64_t first)
      : text_(text), final_(final), number_(first) {}

  size_t consumed() const { return consumed_; }

  // False at the end of the text, or where the rest of the record is yet to come.
  bool next() {
    std::string_view line;
    title = {};
    do {
      if (!read_line(line)) return false;
      if (line.substr(0, kByteOrderMark.size()) == kByteOrderMark)
        line.remove_prefix(kByteOrderMark.size());
    } while (line.empty());
    ++number_;
    if (line[0] != '@') fail("a record must start with '@', not " + describe(line[0]));
    title = line.substr(1);
    if (!read_sequence() || !read_qualities()) return false;
    consumed_ = at_;
    return true;
  }

  std::string_view name() const {
    size_t length = 0;
    while (length < title.size() && title[length] != ' ' && title[length] != '\t') ++length;
    return title.substr(0, length);
  }

  [[noreturn]] void fail(const std::string& cause) const {
    std::string label(name().substr(0, 60));
    for (char& c : label) c = c >= ' ' && c <= '~' ? c : '?';
    throw std::invalid_argument("record " + std::to_string(number_) +
                                (label.empty() ? "" : " (" + label + ")") + ": " + cause);
  }

 private:
  bool read_line(std::string_view& line) {
    if (at_ == text_.size()) return false;
    const size_t newline = text_.find('\n', at_);
    if (newline == std::string_view::npos && !final_) return false;
    line = text_.substr(at_, newline - at_);
    at_ = std::min(text_.size(), at_ + line.size() + 1);
    while (!line.empty() && (line.back() == '\r' || line.back() == ' ' || line.back() == '\t')) {
      line.remove_suffix(1);
    }
    return true;
  }

  bool cut_short(const char* cause) const {
    if (final_) fail(cause);
    return false;
  }

  // The usual single line is not copied.
  static void join(std::string_view& field, std::string& scratch, std::string_view line) {
    if (field.empty()) {
      field = line;
      return;
    }
    if (field.data() != scratch.data()) scratch = field;
    field = scratch += line;
  }

  bool read_sequence() {
    sequence = {};
    for (std::string_view line; read_line(line); join(sequence, wrapped_sequence_, line)) {
      if (line.empty()) continue;
      if (line[0] == '@') fail("the next record starts before this one's '+' line");
      if (line[0] != '+') continue;
      if (line.size() > 1 && line.substr(1) != title && line.substr(1) != name()) {
        fail("the '+' line names another read");
      }
      return true;
    }
    return cut_short("the file ends before the record's '+' line; is it truncated?");
  }

  bool read_qualities() {
    qualities = {};
    size_t first_line = 0;
    for (std::string_view line; qualities.size() < sequence.size();) {
      if (!read_line(line))
        return cut_short("the file ends before the record's last quality; is it truncated?");
      if (qualities.empty()) first_line = line.size();
      join(qualities, wrapped_qualities_, line);
    }
    if (qualities.size() != sequence.size()) {
      fail(std::to_string(sequence.size()) + " bases, but a line of " + std::to_string(first_line) +
           " qualities");
    }
    return true;
  }

  std::string_view text_;
  bool final_;
  int64_t number_;
  size_t at_ = 0, consumed_ = 0;
  std::string wrapped_sequence_, wrapped_qualities_;
};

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
