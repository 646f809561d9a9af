// The grammar of FASTQ. A bad record throws std::invalid_argument, with its number and the cause.
#pragma once

#include "common/columns.hpp"

namespace siren {

constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";  // files that were joined have several

inline std::string describe(char c) {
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

}  // namespace siren
