// The forward algorithm of a three-state pair-HMM (Durbin and others 1998), with a lane for each
// read.
#include <array>
#include <cmath>
#include <numeric>

#include "caller/haplotypes.hpp"
#include "caller/repeats.hpp"
#include "common/simd.hpp"

namespace siren {
namespace {

using Floats = Vector<float>;
constexpr int kReadsAtOnce = kLanes<float>;
// Added to every match cell, so that no product becomes a slow denormal.
constexpr float kTiny = 1e-30f;

struct Column {
  int base;  // 0 to 3; or 4 for N, which any base fits
  float open, extend, stay, close;
};

int code_of(char base) { return base == 'N' ? 4 : base >> 1 & 3; }

std::vector<Column> columns_of(std::string_view haplotype, const GapModel& gaps) {
  const Repeats repeats = find_repeats(haplotype);
  const int lengths = static_cast<int>(gaps.open.size()) / kMaxUnit;
  std::vector<Column> columns(haplotype.size());
  for (size_t j = 0; j < haplotype.size(); ++j) {
    const int unit = repeats.unit[j] - 1;
    const float open = gaps.open[unit * lengths + std::min(repeats.length[j], lengths - 1)];
    columns[j] = {code_of(haplotype[j]), open, gaps.extend[unit], 1 - 2 * open,
                  1 - gaps.extend[unit]};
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

std::vector<Row> rows_of(const Strings& sequences, const Strings& qualities, Span<size_t> reads) {
  size_t longest = 0;
  for (const size_t read : reads) longest = std::max(longest, sequences[read].size());
  const Floats one = splat(1.0f);
  std::vector<Row> rows(longest, Row{{one, one, one, one, one}, Floats{}});
  for (size_t lane = 0; lane < reads.size(); ++lane) {
    const std::string_view bases = sequences[reads[lane]], letters = qualities[reads[lane]];
    require(bases.size() == letters.size(), "a read's bases and qualities differ in number");
    for (size_t i = 0; i < bases.size(); ++i) {
      if (bases[i] == 'N') continue;
      const float odds = mismatch_odds(letters[i]);
      for (int code = 0; code < 4; ++code) rows[i].emission[code][lane] = odds;
      rows[i].emission[code_of(bases[i])][lane] = 1;
    }
    if (!bases.empty()) rows[bases.size() - 1].ends_here[lane] = 1;
  }
  return rows;
}

struct Cell {
  Floats onward;     // of going on to match the next read base with the next haplotype base
  Floats inserting;  // of going on to insert the next read base
};

// Read base i is tried against haplotype bases [first + i, last + i). Cells beyond that keep their
// first value.
Floats forward(const std::vector<Row>& rows, const std::vector<Column>& columns, int first,
               int last, std::vector<Cell>& cells) {
  const int length = static_cast<int>(columns.size());
  cells.assign(length + 1, {Floats{}, Floats{}});  // cell j + 1 is that of haplotype base j
  for (int j = std::clamp(first, 0, length); j < std::min(last, length); ++j)
    cells[j].onward = splat(1.0f);
  Floats result{};
  for (const Row& row : rows) {
    const int low = std::clamp(first++, 0, length), high = std::clamp(last++, low, length);
    Floats diagonal = std::exchange(cells[low].onward, Floats{}), deleting{}, total{};
    for (int j = low; j < high; ++j) {
      const Column& column = columns[j];
      Cell& cell = cells[j + 1];
      const Floats matched = diagonal * row.emission[column.base] + kTiny,
                   inserted = cell.inserting;
      const Floats opened = matched * column.open;
      diagonal = cell.onward;
      cell.onward = matched * column.stay + (inserted + deleting) * column.close;
      cell.inserting = opened + inserted * column.extend;
      deleting = opened + deleting * column.extend;
      total += matched + inserted;
    }
    result += total * row.ends_here;
  }
  return result;
}

}  // namespace

std::vector<float> read_likelihoods(const Strings& sequences, const Strings& qualities,
                                    const Bands& bands,
                                    const std::vector<std::string_view>& haplotypes,
                                    const GapModel& gaps) {
  constexpr size_t kSharingBand = 16;  // reads: the most lanes of any level, so that all agree
  const size_t reads = sequences.size();
  require(qualities.size() == reads && bands.origins.size() == reads,
          "each read needs qualities and an origin");
  require(gaps.extend.size() == kMaxUnit && gaps.open.size() >= kMaxUnit, "not a gap model");
  std::vector<std::vector<Column>> columns;
  for (const std::string_view haplotype : haplotypes)
    columns.push_back(columns_of(haplotype, gaps));
  std::vector<size_t> order(reads);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t a, size_t b) { return bands.origins[a] < bands.origins[b]; });
  std::vector<float> likelihoods(reads * haplotypes.size());
  std::vector<Cell> cells;
  for (size_t first = 0; first < reads; first += kReadsAtOnce) {
    const Span<size_t> these(order.data() + first, std::min<size_t>(kReadsAtOnce, reads - first));
    const std::vector<Row> rows = rows_of(sequences, qualities, these);
    const size_t sharing = first / kSharingBand * kSharingBand;
    const int low = bands.origins[order[sharing]] - bands.slack;
    const int high =
        bands.origins[order[std::min(reads, sharing + kSharingBand) - 1]] + bands.slack + 1;
    for (size_t h = 0; h < haplotypes.size(); ++h) {
      const int longer = static_cast<int>(haplotypes[h].size()) - bands.reference_length;
      const Floats found =
          forward(rows, columns[h], low + std::min(0, longer), high + std::max(0, longer), cells);
      for (size_t lane = 0; lane < these.size(); ++lane)
        likelihoods[these[lane] * haplotypes.size() + h] = found[lane];
    }
  }
  return likelihoods;
}

}  // namespace siren
