// The forward algorithm of a three-state pair-HMM (Durbin and others 1998), with a lane for each read.
#include <array>
#include <cmath>

#include "caller/haplotypes.hpp"
#include "caller/repeats.hpp"
#include "common/simd.hpp"

namespace siren {
namespace {

using Floats = Vector<float>;
constexpr int kReadsAtOnce = kLanes<float>;
constexpr float kTiny = 1e-30f;  // added to every match cell, so that no product becomes a slow denormal

struct Column {
  int base;  // 0 to 3, or 4 for N
  float open, extend, stay, close;
};

int code_of(char base) { return base == 'N' ? 4 : base >> 1 & 3; }

std::vector<Column> columns_of(std::string_view haplotype, const GapModel& gaps) {
  const Repeats repeats = find_repeats(haplotype);
  const int lengths = static_cast<int>(gaps.open.size()) / kLongestUnit;
  std::vector<Column> columns(haplotype.size());
  for (size_t j = 0; j < haplotype.size(); ++j) {
    const int unit = repeats.unit[j] - 1;
    const float open = gaps.open[unit * lengths + std::min(repeats.length[j], lengths - 1)];
    columns[j] = {code_of(haplotype[j]), open, gaps.extend[unit], 1 - 2 * open, 1 - gaps.extend[unit]};
  }
  return columns;
}

float mismatch_odds(char quality) {
  static const auto table = [] {
    std::array<float, 256> odds;
    for (int letter = 0; letter < 256; ++letter) {
      const double error = std::min(0.75, std::pow(10.0, -std::clamp(letter - '!', 0, 60) / 10.0));
      odds[letter] = static_cast<float>(error / 3 / (1 - error));
    }
    return odds;
  }();
  return table[static_cast<uint8_t>(quality)];
}

struct Row {
  Floats emission[5];  // by haplotype base
  Floats ends_here;    // 1 for reads whose last base this is
};

std::vector<Row> rows_of(const Strings& sequences, const Strings& qualities, size_t first, int count) {
  size_t longest = 0;
  for (int lane = 0; lane < count; ++lane) longest = std::max(longest, sequences[first + lane].size());
  const Floats one = splat(1.0f);
  std::vector<Row> rows(longest, Row{{one, one, one, one, one}, Floats{}});
  for (int lane = 0; lane < count; ++lane) {
    const std::string_view bases = sequences[first + lane], letters = qualities[first + lane];
    require(bases.size() == letters.size(), "a read's bases and qualities differ in number");
    for (size_t i = 0; i < bases.size(); ++i) {
      if (bases[i] == 'N') continue;
      for (int code = 0; code < 4; ++code) {
        rows[i].emission[code][lane] = code == code_of(bases[i]) ? 1 : mismatch_odds(letters[i]);
      }
      rows[i].emission[4][lane] = 0.25f;
    }
    if (!bases.empty()) rows[bases.size() - 1].ends_here[lane] = 1;
  }
  return rows;
}

struct Cell {
  Floats onward;     // of going on to match the next read base with the next haplotype base
  Floats inserting;  // of going on to insert the next read base
};

Floats forward(const std::vector<Row>& rows, const std::vector<Column>& columns, std::vector<Cell>& cells) {
  cells.assign(columns.size(), {splat(1.0f), Floats{}});
  Floats result{}, before_first = splat(1.0f);
  for (const Row& row : rows) {
    Floats diagonal = std::exchange(before_first, Floats{}), deleting{}, total{};
    for (size_t j = 0; j < columns.size(); ++j) {
      const Column& column = columns[j];
      const Floats matched = diagonal * row.emission[column.base] + kTiny, inserted = cells[j].inserting;
      const Floats opened = matched * column.open;
      diagonal = cells[j].onward;
      cells[j].onward = matched * column.stay + (inserted + deleting) * column.close;
      cells[j].inserting = opened + inserted * column.extend;
      deleting = opened + deleting * column.extend;
      total += matched + inserted;
    }
    result += total * row.ends_here;
  }
  return result;
}

}  // namespace

std::vector<float> read_likelihoods(const Strings& sequences, const Strings& qualities,
                                    const std::vector<std::string_view>& haplotypes, const GapModel& gaps) {
  require(sequences.size() == qualities.size(), "there must be qualities for each read");
  require(gaps.extend.size() == kLongestUnit && gaps.open.size() >= kLongestUnit, "not a gap model");
  std::vector<std::vector<Column>> columns;
  for (const std::string_view haplotype : haplotypes) columns.push_back(columns_of(haplotype, gaps));
  std::vector<float> likelihoods(sequences.size() * haplotypes.size());
  std::vector<Cell> cells;
  for (size_t first = 0; first < sequences.size(); first += kReadsAtOnce) {
    const int count = static_cast<int>(std::min<size_t>(kReadsAtOnce, sequences.size() - first));
    const std::vector<Row> rows = rows_of(sequences, qualities, first, count);
    for (size_t h = 0; h < haplotypes.size(); ++h) {
      const Floats found = forward(rows, columns[h], cells);
      for (int lane = 0; lane < count; ++lane)
        likelihoods[(first + lane) * haplotypes.size() + h] = found[lane];
    }
  }
  return likelihoods;
}

}  // namespace siren
