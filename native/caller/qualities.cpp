#include "caller/qualities.hpp"

#include <algorithm>
#include <array>

#include "genomeio/flags.hpp"

namespace siren {
namespace {

constexpr int kMaxQuality = 60;

constexpr int kLastCycle = 2 * kCycles;  // from here on, all are in the last bin
constexpr auto kCycleBins = [] {
  std::array<uint8_t, 2 * kLastCycle + 1> bins{};
  for (int cycle = 0; cycle <= 2 * kLastCycle; ++cycle)
    bins[cycle] = static_cast<uint8_t>(std::min({cycle, 3 + cycle / 4, kCycles / 2 - 1}));
  return bins;
}();

// The cells of one read's bases in both tables. It is scratch, to be used for read after read.
// Its loops carry nothing from base to base, so that the compiler makes vector code of them.
class Cells {
 public:
  std::vector<int32_t> by_cycle, by_context;  // in the order of the stored bases

  void find(const Reads& reads, const Runs& runs, size_t row) {
    const std::string_view bases = reads.sequence[row], letters = reads.qualities[row];
    require(runs.group[row] >= 0 && runs.group[row] < runs.groups && bases.size() == letters.size(),
            "a read has no such read group, or too few qualities");
    const bool reverse = runs.flag[row] & kReverse;
    const int length = static_cast<int>(bases.size());
    find_contexts(bases, reverse);
    find_bins(length, reverse ? runs.cut_after[row] : runs.cut_before[row], reverse);

    by_cycle.resize(length);
    by_context.resize(length);
    const int mate = runs.flag[row] & kSecondMate ? kCycles / 2 : 0;
    const int group = runs.group[row] * kQualities;
    const auto kind = [group](char letter) {
      const int quality = static_cast<uint8_t>(letter - '!');
      return group + (quality < kQualities ? quality : kQualities - 1);
    };
    std::transform(letters.begin(), letters.end(), bins_.begin(), by_cycle.begin(),
                   [=](char letter, int bin) { return kind(letter) * kCycles + mate + bin; });
    std::transform(letters.begin(), letters.end(), contexts_.begin(), by_context.begin(),
                   [=](char letter, int context) { return kind(letter) * kContexts + context; });
  }

 private:
  static constexpr int kFlank = 2;

  // Each base has two bits, as it was sequenced. Those beyond the read's ends are zeros.
  void find_contexts(std::string_view bases, bool reverse) {
    codes_.assign(bases.size() + 2 * kFlank, 0);
    const int complement = reverse ? 2 : 0;
    std::transform(bases.begin(), bases.end(), codes_.begin() + kFlank,
                   [complement](char base) { return (base >> 1 & 3) ^ complement; });
    contexts_.resize(bases.size());
    uint8_t* const contexts = contexts_.data();
    const uint8_t* const own = codes_.data() + kFlank;
    const uint8_t* const last = reverse ? own + 1 : own - 1;
    const uint8_t* const earlier = reverse ? own + 2 : own - 2;
    for (size_t i = 0; i < bases.size(); ++i) contexts[i] = 16 * earlier[i] + 4 * last[i] + own[i];
  }

  void find_bins(int length, int first_cycle, bool reverse) {
    const int first = std::clamp(first_cycle, 0, kLastCycle);
    bins_.assign(length, kCycleBins.back());
    std::copy_n(kCycleBins.begin() + first, std::min(length, kLastCycle), bins_.begin());
    if (reverse) std::reverse(bins_.begin(), bins_.end());
  }

  std::vector<uint8_t> codes_, contexts_, bins_;
};

}  // namespace

BaseCounts count_bases(const Reference& reference, const Reads& reads, const Runs& runs,
                       Span<bool> chosen, Span<int64_t> masked) {
  constexpr uint8_t kUncounted = 2;
  const size_t kinds = static_cast<size_t>(runs.groups) * kQualities;
  BaseCounts counts{std::vector<int64_t>(kinds * kCycles * 2),
                    std::vector<int64_t>(kinds * kContexts * 2)};
  std::vector<uint8_t> differs;
  std::vector<char> target;
  Cells cells;
  for (size_t row = 0; row < reads.size(); ++row) {
    if (!chosen[row]) continue;
    const std::string_view bases = reads.sequence[row];
    differs.assign(bases.size(), kUncounted);
    reads.walk(row, [&](Operation op, int length, int64_t at, int offset) {
      if (op != kMatch) return;
      require(reference.holds(at, at + length), "a read lies outside the reference");
      target.resize(length + 64);
      reference.decode(at, length, target.data());
      for (int i = 0; i < length; ++i) {
        const char base = bases[offset + i];
        differs[offset + i] = target[i] == 'N' || base == 'N' ? kUncounted : target[i] != base;
      }
      auto site = std::lower_bound(masked.begin(), masked.end(), at);
      for (; site != masked.end() && *site < at + length; ++site)
        differs[offset + *site - at] = kUncounted;
    });
    cells.find(reads, runs, row);
    for (size_t i = 0; i < bases.size(); ++i) {
      if (differs[i] == kUncounted) continue;
      ++counts.by_cycle[2 * cells.by_cycle[i] + differs[i]];
      ++counts.by_context[2 * cells.by_context[i] + differs[i]];
    }
  }
  return counts;
}

std::vector<char> recalibrate(const Reads& reads, const Runs& runs, Span<int16_t> by_cycle,
                              Span<int16_t> by_context) {
  const size_t kinds = static_cast<size_t>(runs.groups) * kQualities;
  require(by_cycle.size() == kinds * kCycles && by_context.size() == kinds * kContexts,
          "the tables do not fit the read groups");
  std::vector<char> text(reads.qualities.offsets[reads.size()]);
  Cells cells;
  std::vector<int32_t> eighths;
  for (size_t row = 0; row < reads.size(); ++row) {
    cells.find(reads, runs, row);
    eighths.resize(cells.by_cycle.size());
    for (size_t i = 0; i < eighths.size(); ++i)
      eighths[i] = by_cycle[cells.by_cycle[i]] + by_context[cells.by_context[i]];
    std::transform(eighths.begin(), eighths.end(), text.data() + reads.qualities.offsets[row],
                   [](int32_t sum) { return '!' + std::clamp((sum + 4) >> 3, 0, kMaxQuality); });
  }
  return text;
}

}  // namespace siren
