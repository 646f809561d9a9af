#include "genomeio/bam.hpp"

#include <array>

#include "common/bits.hpp"
#include "genomeio/cigar.hpp"
#include "genomeio/flags.hpp"

namespace siren {
namespace {

class Bytes {
 public:
  explicit Bytes(std::string_view data) : rest_(data) {}
  bool empty() const { return rest_.empty(); }

  std::string_view take(size_t count) {
    require(count <= rest_.size(), "a BAM record is cut short");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  template <class T>
  T number() {
    T value;
    std::memcpy(&value, take(sizeof value).data(), sizeof value);
    return value;
  }

  std::string_view terminated() {
    const std::string_view text = take(rest_.find('\0'));
    take(1);
    return text;
  }

 private:
  std::string_view rest_;
};

struct Tags {
  std::string_view read_group, mate_cigar, umi;
};

size_t value_bytes(char type) {
  switch (type | 32) {
    case 'a':
    case 'c':
      return 1;
    case 's':
      return 2;
    case 'i':
    case 'f':
      return 4;
    case 'd':
      return 8;
    default:
      throw std::invalid_argument("a BAM tag has an unknown type");
  }
}

Tags read_tags(Bytes& record) {
  Tags tags;
  while (!record.empty()) {
    const std::string_view key = record.take(2);
    const char type = record.number<char>();
    if (type == 'Z' || type == 'H') {
      const std::string_view value = record.terminated();
      if (key == "RG") tags.read_group = value;
      if (key == "MC") tags.mate_cigar = value;
      if (key == "RX") tags.umi = value;
    } else if (type == 'B') {
      const size_t width = value_bytes(record.number<char>());
      record.take(width * record.number<uint32_t>());
    } else {
      record.take(value_bytes(type));
    }
  }
  return tags;
}

// The two letters of each packed byte. '=' stays, for the caller to fill in from the reference.
constexpr std::array<std::array<char, 2>, 256> kLetterPairs = [] {
  constexpr std::string_view letters = "=ACNGNNNTNNNNNNN";
  std::array<std::array<char, 2>, 256> table{};
  for (int byte = 0; byte < 256; ++byte) table[byte] = {letters[byte >> 4], letters[byte & 15]};
  return table;
}();

void add_bases(Bytes& record, size_t length, int default_quality, BamColumns& out) {
  const std::string_view packed = record.take((length + 1) / 2), scores = record.take(length);
  char* bases = out.sequence.extend(packed.size() * 2);
  for (size_t i = 0; i < packed.size(); ++i) {
    std::memcpy(bases + 2 * i, kLetterPairs[static_cast<uint8_t>(packed[i])].data(), 2);
  }
  if (length % 2) out.sequence.text.pop_back();
  out.sequence.finish();
  char* letters = out.qualities.extend(length);
  for (size_t i = 0; i < length; ++i) {
    const auto score = static_cast<uint8_t>(scores[i]);
    letters[i] =
        static_cast<char>('!' + (score == 255 ? default_quality : std::min<int>(score, '~' - '!')));
  }
  out.qualities.finish();
  out.quality_sum.push_back(quality_sum(letters, static_cast<int>(length)));
}

void add_record(Bytes record, uint32_t contigs, int default_quality, Cigar& cigar,
                BamColumns& out) {
  out.contig_index.push_back(record.number<int32_t>());
  const int32_t start = record.number<int32_t>();
  record.take(1);  // the name's length
  out.mapq.push_back(record.number<uint8_t>());
  record.take(2);  // the index bin
  cigar.resize(record.number<uint16_t>());
  const int flag = record.number<uint16_t>();
  const size_t length = record.number<uint32_t>();
  out.mate_contig_index.push_back(record.number<int32_t>());
  const int32_t mate_start = record.number<int32_t>();
  out.template_length.push_back(record.number<int32_t>());
  const std::string_view name = record.terminated();
  for (uint32_t& step : cigar) step = record.number<uint32_t>();
  add_bases(record, length, default_quality, out);
  size_t spelled = 0;
  for (const uint32_t step : cigar)
    spelled += consumes_read(operation_of(step)) ? length_of(step) : 0;
  const auto exists = [contigs](int32_t contig) {
    return contig >= -1 && contig < int64_t{contigs};
  };
  if (!exists(out.contig_index.back()) || !exists(out.mate_contig_index.back()) ||
      (length && !cigar.empty() && !(flag & kUnmapped) && spelled != length)) {
    throw std::invalid_argument("record " + std::string(name) +
                                " has no such contig, or its CIGAR does not fit");
  }
  const Tags tags = read_tags(record);

  out.name.add(name);
  out.read_group.add(tags.read_group);
  out.fragment.push_back(
      static_cast<int64_t>(mix(hash_text(name) + hash_text(tags.read_group)) >> 1));
  out.flag.push_back(flag);
  out.start.push_back(start);
  out.mate_start.push_back(mate_start);
  add_cigar(out.cigar, cigar);
  out.end.push_back(static_cast<int32_t>(start + reference_length(cigar)));
  out.five_prime.push_back(static_cast<int32_t>(five_prime_end(start, cigar, flag & kReverse)));
  cigar.clear();
  const bool known = parse_cigar(tags.mate_cigar, cigar) && !cigar.empty();
  out.has_mate_cigar.push_back(known);
  out.umi.add(tags.umi);
  out.mate_five_prime.push_back(
      known ? static_cast<int32_t>(five_prime_end(mate_start, cigar, flag & kMateReverse))
            : mate_start);
}

}  // namespace

BamExtent measure_bam(std::string_view data) {
  size_t at = 4;  // after the magic number
  // Steps over a 32-bit length, and `per_unit` times as many bytes and `more`, if all that is
  // there.
  uint32_t length = 0;
  const auto skip = [&](size_t per_unit, size_t more) {
    if (at + sizeof length > data.size()) return false;
    std::memcpy(&length, data.data() + at, sizeof length);
    const size_t end = at + sizeof length + per_unit * length + more;
    if (end > data.size()) return false;
    at = end;
    return true;
  };
  if (!skip(1, 0) || !skip(0, 0)) return {0, 0};  // the text, and the number of contigs
  for (uint32_t contigs = length; contigs > 0; --contigs) {
    if (!skip(1, 4)) return {0, 0};
  }
  const size_t header = at;
  while (skip(1, 0)) continue;
  return {header, at};
}

BamColumns decode_bam(std::string_view data, int default_quality) {
  Bytes stream(data);
  require(stream.take(4) == std::string_view("BAM\1", 4), "not a BAM stream");
  stream.take(stream.number<uint32_t>());
  const auto contigs = stream.number<uint32_t>();
  for (uint32_t contig = 0; contig < contigs; ++contig) {
    stream.take(size_t{stream.number<uint32_t>()} + 4);
  }
  BamColumns columns;
  columns.sequence.text.reserve(data.size() * 2 / 3);
  columns.qualities.text.reserve(data.size() * 2 / 3);
  for (Cigar cigar; !stream.empty();) {
    add_record(Bytes(stream.take(stream.number<uint32_t>())), contigs, default_quality, cigar,
               columns);
  }
  return columns;
}

}  // namespace siren
