#include "genomeio/archive.hpp"

#include "genomeio/base_model.hpp"
#include "genomeio/fastq_records.hpp"
#include "genomeio/quality_model.hpp"
#include "genomeio/title_model.hpp"

namespace siren {
namespace {

enum StreamName { kLayouts, kTitles, kBases, kQualities };
constexpr uint32_t kLayoutEntry = 0, kLayoutText = 1;  // contexts

std::string_view name_in(std::string_view title) {
  return title.substr(0, title.find_first_of(" \t"));
}

// A record's text, with T for its title, N for its name, and S and Q for its bases and qualities.
// Digits after those two say how many there are; with none, it is all that are left.
class LayoutFinder {
 public:
  LayoutFinder(std::string_view raw, const FastqRecords& record, std::string& layout)
      : rest_(raw), layout_(layout) {
    layout_.clear();
    keep(rest_.find('@') + 1);
    replace(record.title.size(), 'T');
    replace_lines(record.sequence, 'S');
    keep(rest_.find('+') + 1);
    if (starts_with(record.title)) {
      replace(record.title.size(), 'T');
    } else if (starts_with(record.name())) {
      replace(record.name().size(), 'N');
    }
    replace_lines(record.qualities, 'Q');
    keep(rest_.size());
  }

 private:
  bool starts_with(std::string_view text) const { return rest_.substr(0, text.size()) == text; }
  void keep(size_t bytes) { layout_ += rest_.substr(0, bytes), rest_.remove_prefix(bytes); }
  void replace(size_t bytes, char mark) { layout_ += mark, rest_.remove_prefix(bytes); }

  void replace_lines(std::string_view field, char mark) {
    while (!field.empty()) {
      keep(std::min(rest_.size(), rest_.find_first_not_of(" \t\r\n")));
      if (starts_with(field)) return replace(field.size(), mark);
      const size_t line = std::min(rest_.size(), rest_.find_first_of(" \t\r\n"));
      require(line && line < field.size(), "a record has blanks within a line");
      replace(line, mark);
      layout_ += std::to_string(line);
      field.remove_prefix(line);
    }
  }

  std::string_view rest_;
  std::string& layout_;
};

// A text of a known length.
class RestoredText {
 public:
  explicit RestoredText(int64_t length) : length_(length) { text.reserve(length); }
  std::vector<char> text;

  size_t room() const { return length_ - text.size(); }

  void add(std::string_view piece) {
    require(piece.size() <= room(), "the text is too long");
    text.insert(text.end(), piece.begin(), piece.end());
  }

  void add_record(std::string_view layout, std::string_view title, std::string_view bases,
                  std::string_view qualities) {
    require(!layout.empty(), "a record has no layout");
    for (const char *at = layout.data(), *end = at + layout.size(); at != end;) {
      const char mark = *at++;
      if (mark == 'S' || mark == 'Q') {
        std::string_view& field = mark == 'S' ? bases : qualities;
        size_t count = field.size();
        at = std::from_chars(at, end, count).ptr;
        require(count <= field.size(), "a line is longer than its read");
        add(field.substr(0, count)), field.remove_prefix(count);
      } else {
        add(mark == 'T' ? title : mark == 'N' ? name_in(title) : std::string_view(&mark, 1));
      }
    }
  }

 private:
  size_t length_;
};

// Calls `visit(read, raw, record)` for each, with mates side by side. Returns each text's rest.
template <class Visit>
std::vector<std::string> each_record(const std::vector<std::string_view>& texts, Visit&& visit) {
  std::vector<FastqRecords> files;
  for (const std::string_view text : texts) files.emplace_back(text, true, 0);
  for (size_t read = 0;; ++read) {
    const size_t file = read % texts.size(), begin = files[file].consumed();
    if (!files[file].next()) break;
    visit(read, texts[file].substr(begin, files[file].consumed() - begin), files[file]);
  }
  std::vector<std::string> rests;
  for (size_t file = 0; file < texts.size(); ++file)
    rests.emplace_back(texts[file].substr(files[file].consumed()));
  return rests;
}

void take_place(const ReadPlaces& places, size_t read, size_t length, ArchivedPlace& place) {
  place.locus = places.locus[read], place.reverse = places.reverse[read];
  place.cigar.clear();
  if (place.locus < 0) return;
  require(parse_cigar(places.cigar[read], place.cigar) && !place.cigar.empty(), "not a CIGAR");
  for (const uint32_t step : place.cigar)
    length -= operation_of(step) == kDeletion ? 0 : length_of(step);
  const Operation last = operation_of(place.cigar.back());
  if (length || last == kDeletion || (place.cigar.size() == 1 && last != kMatch)) place.locus = -1;
}

}  // namespace

ArchiveStreams encode_block(const Reference& reference, const std::vector<std::string_view>& texts,
                            int mates, const ReadPlaces& places) {
  require((mates == 1 || mates == 2) && !texts.empty() && texts.size() <= size_t(mates),
          "a fragment has one read or two");
  std::vector<std::string_view> titles;
  std::array<int64_t, 256> counts{};
  each_record(texts, [&](size_t, std::string_view, const FastqRecords& record) {
    titles.push_back(record.title);
    for (const char letter : record.qualities) ++counts[static_cast<uint8_t>(letter)];
  });
  require(places.locus.size() == titles.size() && places.reverse.size() == titles.size() &&
              places.cigar.size() == titles.size(),
          "each read must have a place");

  std::array<ContextCoder<RangeEncoder>, 4> streams;
  TextDictionary layouts;
  TitleModel title_model(streams[kTitles], mates, choose_predictors(titles, mates));
  BaseModel base_model(streams[kBases], reference);
  QualityModel quality_model(streams[kQualities], rank_letters(counts));
  std::string layout, bases, qualities;
  ArchivedPlace place;
  auto rests =
      each_record(texts, [&](size_t read, std::string_view raw, const FastqRecords& record) {
        const int mate = static_cast<int>(read % mates);
        LayoutFinder(raw, record, layout);
        const uint64_t entry = streams[kLayouts].number(kLayoutEntry, layouts.find(layout));
        layouts.code(streams[kLayouts], kLayoutText, entry, layout);
        title_model.encode(mate, record.title);
        take_place(places, read, record.sequence.size(), place);
        base_model.code(mate, place, bases = record.sequence);
        quality_model.code(mate, bases, base_model.predicted, qualities = record.qualities);
      });
  for (std::string& rest : rests) streams[kLayouts].text(kLayoutText, rest, rest.size());
  ArchiveStreams coded;
  for (size_t name = 0; name < coded.size(); ++name) coded[name] = streams[name].coder.finish();
  return coded;
}

std::vector<std::vector<char>> decode_block(const Reference& reference,
                                            const std::array<std::string_view, 4>& coded, int mates,
                                            int64_t reads, Span<int64_t> lengths) {
  require((mates == 1 || mates == 2) && !lengths.empty() && lengths.size() <= size_t(mates),
          "a fragment has one read or two");
  std::vector<RestoredText> files;
  for (const int64_t length : lengths) {
    require(length >= 0 && length < int64_t{1} << 31, "a text is too long");
    files.emplace_back(length);
  }
  using Stream = ContextCoder<RangeDecoder>;
  std::array<Stream, 4> streams{Stream(coded[0]), Stream(coded[1]), Stream(coded[2]),
                                Stream(coded[3])};
  TextDictionary layouts;
  TitleModel title_model(streams[kTitles], mates, {});
  BaseModel base_model(streams[kBases], reference);
  QualityModel quality_model(streams[kQualities], "");
  std::string layout, title, bases, qualities;
  ArchivedPlace place;
  for (int64_t read = 0; read < reads; ++read) {
    const int mate = static_cast<int>(read % mates);
    layouts.code(streams[kLayouts], kLayoutText, streams[kLayouts].number(kLayoutEntry, 0), layout);
    title_model.decode(mate, title);
    base_model.code(mate, place, bases);
    quality_model.code(mate, bases, base_model.predicted, qualities);
    files[read % files.size()].add_record(layout, title, bases, qualities);
  }
  std::vector<std::vector<char>> texts;
  for (RestoredText& file : files) {
    std::string rest;
    streams[kLayouts].text(kLayoutText, rest, file.room());
    file.add(rest);
    require(!file.room(), "the text is too short");
    texts.push_back(std::move(file.text));
  }
  return texts;
}

}  // namespace siren
