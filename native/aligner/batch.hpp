// A batch of fragments, and the loop that searches for each.
#pragma once

#include <memory>

#include "aligner/search.hpp"

namespace siren {

struct Batch {
  Strings names;
  Strings sequences[2], qualities[2];
  int mates;
  int64_t first_fragment;
};

inline void load(Fragment& fragment, const Batch& batch, size_t index) {
  fragment.count = batch.mates;
  fragment.hash = hash_text(batch.names[index]);
  for (int m = 0; m < batch.mates; ++m) {
    const std::string_view bases = batch.sequences[m][index], qualities = batch.qualities[m][index];
    require(bases.size() <= kMaxReadLength, "a read is too long to align");
    require(bases.size() == qualities.size(), "a read's bases and qualities differ in number");
    fragment.mates[m].read.assign(bases, qualities.data());
    fragment.mates[m].sequenced_length = static_cast<int>(bases.size());
  }
}

// Calls `visit(search, fragment, its index)` in order. Keeps no state between calls.
template <class Visit>
void search_batch(const Indexes& indexes, const Model& model, const Batch& batch, Visit&& visit) {
  // Fragments take each step of the seed look-up together, so that their cache misses overlap.
  constexpr size_t kGroup = 8;
  const auto search = std::make_unique<Search>(indexes, model);
  std::vector<Fragment> group(kGroup);
  for (size_t first = 0; first < batch.names.size(); first += kGroup) {
    const size_t count = std::min(kGroup, batch.names.size() - first);
    const auto each_mate = [&](auto&& step) {
      for (size_t i = 0; i < count; ++i) std::for_each_n(group[i].mates, batch.mates, step);
    };
    for (size_t i = 0; i < count; ++i) load(group[i], batch, first + i);
    each_mate([&](Mate& mate) { mate.choose_first_seeds(indexes.seeds, model.costs); });
    each_mate([&](Mate& mate) { mate.prefetch_hits(indexes.seeds); });
    each_mate([&](Mate& mate) { mate.find_hits(indexes.seeds, indexes.reference); });
    for (size_t i = 0; i < count; ++i) {
      search->run(group[i]);
      visit(*search, group[i], first + i);
    }
  }
}

// Appends a placement's steps as SAM has them: with its clips, adapter included.
inline void append_clipped(const Mate& mate, const Placement& p, Span<uint32_t> steps,
                           Cigar& cigar) {
  const int adapter = mate.sequenced_length - mate.read.length;
  const int before = p.begin + (p.reverse ? adapter : 0);
  const int after = mate.read.length - p.end + (p.reverse ? 0 : adapter);
  if (before) cigar.push_back(before << 4 | kSoftClip);
  for (const uint32_t step : steps) cigar.push_back(step);
  if (after) cigar.push_back(after << 4 | kSoftClip);
}

}  // namespace siren
