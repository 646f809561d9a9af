// The archive's model of titles: fields of a text and a number, each against earlier titles'.
#pragma once

#include <unordered_map>

#include "genomeio/range_coder.hpp"

namespace siren {

constexpr size_t kMaxColumns = 24, kMaxArchivedText = 1 << 24;

struct TitleField {
  std::string text;
  int64_t number = -1;  // none
};
using TitleFields = std::vector<TitleField>;

// A number is the digits that end a word, less any leading zeros. The last column takes all that is
// left.
inline void split_title(std::string_view title, TitleFields& fields) {
  const auto is_digit = [&](size_t at) {
    return at < title.size() && title[at] >= '0' && title[at] <= '9';
  };
  const auto is_letter = [&](size_t at) {
    return at < title.size() && (title[at] | 32) >= 'a' && (title[at] | 32) <= 'z';
  };
  size_t count = 0, begin = 0;
  const auto add = [&](size_t end, int64_t number) {
    if (count == fields.size()) fields.emplace_back();
    fields[count].text = title.substr(begin, end - begin);
    fields[count++].number = number;
  };
  for (size_t at = 0; at < title.size() && count + 1 < kMaxColumns; ++at) {
    if (!is_digit(at)) continue;
    size_t end = at;
    while (is_digit(end)) ++end;
    while (end - at > 15 || (title[at] == '0' && at + 1 < end)) ++at;
    if (!is_letter(end)) {
      int64_t number = 0;
      for (size_t digit = at; digit < end; ++digit) number = 10 * number + (title[digit] - '0');
      add(at, number);
      begin = end;
    }
    at = end;
  }
  if (begin < title.size()) add(title.size(), -1);
  fields.resize(count);
}

// What a column's numbers are coded against.
enum Predictor { kNothing, kPreviousTitle, kMatesTitle, kPredictors };
using ColumnPredictors = std::array<std::array<int, kMaxColumns>, 2>;  // by mate and column

inline int64_t number_in(const TitleFields& fields, size_t column) {
  return column < fields.size() ? std::max<int64_t>(0, fields[column].number) : 0;
}

// Chooses by the bits that the differences take in the first titles.
inline ColumnPredictors choose_predictors(const std::vector<std::string_view>& titles, int mates) {
  std::array<std::array<std::array<int64_t, kPredictors>, kMaxColumns>, 2> bits{};
  std::array<TitleFields, 2> last;
  TitleFields own;
  const auto width = [](uint64_t value) { return value ? 64 - __builtin_clzll(value) : 0; };
  for (size_t read = 0; read < std::min<size_t>(titles.size(), 4000); ++read) {
    const size_t mate = read % mates;
    split_title(titles[read], own);
    for (size_t column = 0; column < own.size(); ++column) {
      const int64_t number = number_in(own, column);
      // Few values cost less than their width, so a difference must save much.
      bits[mate][column][kNothing] += width(number) < 6 ? 0 : 3 * width(number);
      bits[mate][column][kPreviousTitle] +=
          5 * width(zigzag(number - number_in(last[mate], column)));
      bits[mate][column][kMatesTitle] += 5 * width(zigzag(number - number_in(last[0], column))) -
                                         (mate && number == number_in(last[0], column));
    }
    std::swap(last[mate], own);
  }
  ColumnPredictors chosen{};
  for (int mate = 0; mate < 2; ++mate)
    for (size_t column = 0; column < kMaxColumns; ++column) {
      const auto& costs = bits[mate][column];
      chosen[mate][column] =
          static_cast<int>(std::min_element(costs.begin(), costs.end()) - costs.begin());
    }
  return chosen;
}

// Texts by their numbers, which are given in the order of first use.
class TextDictionary {
 public:
  static constexpr size_t kCapacity = 250;
  std::vector<std::string> texts;

  // One more than the text's number, or 0 if it has none.
  uint64_t find(const std::string& text) const {
    if (texts.size() <= 4) {
      const auto found = std::find(texts.begin(), texts.end(), text);
      return found == texts.end() ? 0 : 1 + (found - texts.begin());
    }
    const auto found = numbers_.find(text);
    return found == numbers_.end() ? 0 : found->second;
  }

  // Codes the text itself if `entry`, as `find` gives it, is 0.
  template <class Stream>
  void code(Stream& stream, uint32_t context, uint64_t entry, std::string& text) {
    require(entry <= texts.size(), "a text's number is unknown");
    if (entry) {
      if (!Stream::kEncodes) text = texts[entry - 1];
      return;
    }
    stream.text(context, text, kMaxArchivedText);
    if (texts.size() == kCapacity) return;
    texts.push_back(text);
    if (Stream::kEncodes) numbers_[text] = texts.size();
  }

 private:
  std::unordered_map<std::string, uint64_t> numbers_;
};

template <class Stream>
class TitleModel {
 public:
  // The decoder reads the predictors, in place of those given.
  TitleModel(Stream& stream, int mates, ColumnPredictors predictors)
      : stream_(stream), predictors_(predictors) {
    for (int mate = 0; mate < mates; ++mate)
      for (int& predictor : predictors_[mate]) predictor = stream_.symbol(0, predictor);
  }

  void encode(int mate, std::string_view title) {
    split_title(title, own_);
    code(mate);
  }

  void decode(int mate, std::string& title) {
    code(mate);
    title.clear();
    for (const TitleField& field : last_[mate]) {
      title += field.text;
      if (field.number >= 0) title += std::to_string(field.number);
    }
  }

 private:
  static constexpr uint32_t kTexts = 1, kShapes = 1 << 20, kNumbers = 2 << 20;
  static constexpr uint64_t kEnd = 0, kAsFirstMate = 1;

  void code(int mate) {
    const TitleFields& first = last_[0];
    uint32_t before = 0;  // what the previous field was
    size_t column = 0;
    for (;; ++column) {
      const uint32_t place = static_cast<uint32_t>(mate * (kMaxColumns + 1) + column) << 9;
      TextDictionary& dictionary = dictionaries_[column];
      // The shape says where the text comes from, and in its lowest bit whether a number follows.
      uint64_t shape = kEnd;
      if (Stream::kEncodes && column < own_.size()) {
        const std::string& text = own_[column].text;
        const bool is_shared = mate && column < first.size() && first[column].text == text;
        shape =
            2 * (is_shared ? kAsFirstMate : 2 + dictionary.find(text)) + (own_[column].number >= 0);
      }
      shape = stream_.number(kShapes + place + before, shape);
      if (shape / 2 == kEnd) break;
      require(column < kMaxColumns, "a title has too many fields");
      if (column == own_.size()) own_.emplace_back();
      TitleField& field = own_[column];
      if (shape / 2 == kAsFirstMate) {
        require(column < first.size(), "a title's mate lacks a field");
        if (!Stream::kEncodes) field.text = first[column].text;
      } else {
        dictionary.code(stream_, kTexts, shape / 2 - 2, field.text);
      }
      if (shape & 1) {
        before = code_number(mate, column, kNumbers + place + static_cast<uint32_t>(shape / 2));
      } else {
        field.number = -1, before = 0;
      }
    }
    own_.resize(column);
    std::swap(last_[mate], own_);
  }

  // Returns the context that the number is for the next field.
  uint32_t code_number(int mate, size_t column, uint32_t context) {
    int64_t& number = own_[column].number;
    const int predictor = predictors_[mate][column];
    if (predictor == kNothing) {
      number = static_cast<int64_t>(stream_.number(context, number));
      return number < 64 ? static_cast<uint32_t>(number) : 0;
    }
    const int64_t predicted = number_in(last_[predictor == kMatesTitle ? 0 : mate], column);
    number = predicted + unzigzag(stream_.number(context, zigzag(number - predicted)));
    require(number >= 0 && number < int64_t{1} << 60, "a title's number is out of range");
    return 0;
  }

  Stream& stream_;
  ColumnPredictors predictors_;
  std::array<TitleFields, 2> last_;
  TitleFields own_;
  std::array<TextDictionary, kMaxColumns + 1> dictionaries_;
};

}  // namespace siren
