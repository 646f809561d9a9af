#include "caller/qualities.hpp"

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

// Calls `visit(offset, cell by cycle, cell by context)` for each base, in the order sequenced.
template <class Visit>
void for_each_base(const Reads& reads, const Runs& runs, size_t row, Visit&& visit) {
  const std::string_view bases = reads.sequence[row], letters = reads.qualities[row];
  require(runs.group[row] >= 0 && runs.group[row] < runs.groups && bases.size() == letters.size(),
          "a read has no such read group, or too few qualities");
  const bool reverse = runs.flag[row] & kReverse;
  const int length = static_cast<int>(bases.size()), step = reverse ? -1 : 1;
  const int first_cycle = std::max(0, reverse ? runs.cut_after[row] : runs.cut_before[row]);
  const int mate = runs.flag[row] & kSecondMate ? kCycles / 2 : 0,
            group = runs.group[row] * kQualities;
  const char *base = bases.data(), *letter = letters.data();
  const int turned = reverse ? 0b101010 : 0;  // complements a context
  const uint8_t* const bins = kCycleBins.data() + std::min(first_cycle, kLastCycle);
  for (int done = 0, i = reverse ? length - 1 : 0, context = turned; done < length;
       ++done, i += step) {
    const int kind =
        group + std::min<unsigned>(static_cast<uint8_t>(letter[i] - '!'), kQualities - 1);
    context = (context << 2 | (base[i] >> 1 & 3)) & (kContexts - 1);
    visit(i, kind * kCycles + mate + bins[std::min(done, kLastCycle)],
          kind * kContexts + (context ^ turned));
  }
}

}  // namespace

BaseCounts count_bases(const Reference& reference, const Reads& reads, const Runs& runs,
                       Span<bool> chosen, Span<int64_t> masked) {
  constexpr uint8_t kUncounted = 2;
  const size_t kinds = static_cast<size_t>(runs.groups) * kQualities;
  BaseCounts counts{std::vector<int64_t>(kinds * kCycles * 2),
                    std::vector<int64_t>(kinds * kContexts * 2)};
  std::vector<uint8_t> differs;
  std::vector<char> target;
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
    for_each_base(reads, runs, row, [&](int i, int cycle, int context) {
      if (differs[i] == kUncounted) return;
      ++counts.by_cycle[2 * cycle + differs[i]], ++counts.by_context[2 * context + differs[i]];
    });
  }
  return counts;
}

std::vector<char> recalibrate(const Reads& reads, const Runs& runs, Span<int16_t> by_cycle,
                              Span<int16_t> by_context) {
  const size_t kinds = static_cast<size_t>(runs.groups) * kQualities;
  require(by_cycle.size() == kinds * kCycles && by_context.size() == kinds * kContexts,
          "the tables do not fit the read groups");
  std::vector<char> text(reads.qualities.offsets[reads.size()]);
  for (size_t row = 0; row < reads.size(); ++row) {
    char* const letters = text.data() + reads.qualities.offsets[row];
    for_each_base(reads, runs, row,
                  [&, letters, by_cycle, by_context](int i, int cycle, int context) {
                    const int quality = (by_cycle[cycle] + by_context[context] + 4) >> 3;
                    letters[i] = static_cast<char>('!' + std::clamp(quality, 0, kMaxQuality));
                  });
  }
  return text;
}

}  // namespace siren
