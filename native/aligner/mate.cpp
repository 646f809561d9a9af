#include "aligner/mate.hpp"

namespace siren {
namespace {

Seed make_seed(const Read& read, int offset, const SeedIndex& index, const Costs& costs) {
  const SeedKey key = seed_key(read, offset);
  index.prefetch_bucket(key.hash);
  return {key, {}, offset, read.cheapest_mismatch(costs, offset, kSeedLength), false};
}

}  // namespace

void Mate::choose_first_seeds(const SeedIndex& index, const Costs& costs) {
  offset_count = find_seeds(read, offsets);
  seeds.clear();
  has_all_seeds = false;
  for (int i = 0, free_from = 0; i < offset_count; ++i) {
    if (offsets[i] < free_from) continue;
    const Seed seed = make_seed(read, offsets[i], index, costs);
    if (seed.key.palindrome) continue;
    seeds.push_back(seed);
    free_from = offsets[i] + kSeedLength;
  }
}

void Mate::prefetch_hits(const SeedIndex& index) const {
  for (const Seed& seed : seeds) index.prefetch_entries(seed.key.hash);
}

void Mate::find_hits(const SeedIndex& index, const Reference& reference) {
  for (Seed& seed : seeds) {
    if (seed.hits.data) continue;
    seed.hits = index.hits(seed.key.hash);
    if (seed.hits.size() == 1) {
      reference.prefetch(
          std::clamp(SeedIndex::locus(seed.hits[0]) - 64, int64_t{0}, reference.size() - 256));
    }
  }
}

void Mate::look_up_all_seeds(const SeedIndex& index, const Reference& reference,
                             const Costs& costs) {
  if (std::exchange(has_all_seeds, true)) return;
  const size_t known = seeds.size();
  size_t next_known = 0;
  for (int i = 0; i < offset_count; ++i) {
    if (next_known < known && seeds[next_known].offset == offsets[i]) {
      ++next_known;
    } else if (const Seed seed = make_seed(read, offsets[i], index, costs); !seed.key.palindrome) {
      seeds.push_back(seed);
    }
  }
  prefetch_hits(index);
  std::sort(seeds.begin(), seeds.end(),
            [](const Seed& a, const Seed& b) { return a.offset < b.offset; });
  find_hits(index, reference);
}

// Weighted interval scheduling. Among sets of one weight, that with the fewest hits to examine
// wins.
int Mate::best_disjoint_seeds(size_t most_hits, std::vector<int>* members) const {
  constexpr int kHitBits = 24;
  const int count = static_cast<int>(seeds.size());
  int64_t best[kMaxReadLength + 1];
  int before[kMaxReadLength];
  best[0] = 0;
  for (int i = 0, ended = 0; i < count; ++i) {
    const Seed& seed = seeds[i];
    while (seeds[ended].offset + kSeedLength <= seed.offset) ++ended;
    before[i] = ended;
    const auto work = static_cast<int64_t>(seed.followed ? 0 : seed.hits.size());
    const int64_t with = best[ended] + (int64_t{seed.weight} << kHitBits) - work;
    best[i + 1] = static_cast<size_t>(work) <= most_hits ? std::max(best[i], with) : best[i];
  }
  for (int i = count; members && i > 0;) {
    if (best[i] == best[i - 1]) {
      --i;
    } else {
      members->push_back(i - 1);
      i = before[i - 1];
    }
  }
  return static_cast<int>((best[count] + (1 << kHitBits) - 1) >> kHitBits);
}

void Mate::add_cover(Cover cover, const Costs& costs) {
  int floor = 0;
  for (const Piece& piece : cover) {
    floor += std::min(costs.gap_open,
                      (piece.tolerance + 1) *
                          read.cheapest_mismatch(costs, piece.begin, piece.end - piece.begin));
  }
  unseen_floor = std::max(unseen_floor, floor);
  covers.push_back(std::move(cover));
}

}  // namespace siren
