#include "siren/cell.hpp"

#include <array>

namespace siren {
namespace {

// Per part: below this, comparing all pairs is cheaper than dividing them.
constexpr size_t kFewKinds = 200;

// Compares the substrings that have one block in common, at one offset.
//
// Equal substrings are first folded into one *kind*, so exact repeats cost a sort. Many kinds are
// divided by the pigeonhole principle again, over the bases where they vary, as in SlideSort
// (Shimizu and Tsuda 2011). A pair may meet several times, and counts as neighbours only at the
// first block and parts in which it agrees.
template <int Words>
class Comparer {
 public:
  Comparer(const Reference& reference, const Cell& cell)
      : reference_(reference),
        cell_(cell),
        forest_(cell.diagonal() ? std::vector{cell.rows} : std::vector{cell.rows, cell.columns}),
        neighbourhoods_(first_node(cell.sides() - 1) + cell.columns.end - cell.columns.start) {
    for (const int offset : cell.block_offsets) {
      Bits& mask = block_masks_.emplace_back();
      for (int w = 0; w < Words; ++w)
        mask[w] = low_bits(offset + cell.block_length - 64 * w) & ~low_bits(offset - 64 * w);
    }
  }

  CellResult run(Span<uint64_t> occurrences) {
    for (size_t first = 0, last, fetched = 0; first < occurrences.size(); first = last) {
      for (last = first;
           last < occurrences.size() && occurrences[last] >> 32 == occurrences[first] >> 32;)
        ++last;
      for (fetched = std::max(fetched, last); fetched < std::min(last + 8, occurrences.size());
           ++fetched) {
        reference_.prefetch(locus_of(occurrences[fetched]) - cell_.length / 2);
      }
      if (last - first == 1 && !is_palindrome(occurrences[first])) continue;
      for (block_ = 0; block_ < cell_.block_offsets.size(); ++block_) {
        gather({occurrences.data + first, last - first});
        if (entries_.size() > 1) compare_entries();
      }
    }
    return result();
  }

 private:
  using Bits = std::array<uint64_t, Words>;

  struct Entry {
    Bits low, high;
    uint32_t member;  // of the forest
    bool side;
    bool counts;  // false for the second reading of a palindromic block, which repeats the first's
                  // pairs

    bool same_text(const Entry& other) const { return low == other.low && high == other.high; }
  };

  struct Kind {
    // The low planes folded together: it differs from another by no more than they do.
    uint64_t sketch;
    uint32_t first, count;  // entries, all of one side
    uint32_t root;          // when last looked up
  };

  static bool is_palindrome(uint64_t occurrence) { return occurrence >> 31 & 1; }
  static int64_t place_of(uint64_t occurrence) {
    return occurrence >> 1 & low_bits(kOccurrencePlaceBits);
  }
  int side_of(uint64_t occurrence) const {
    return !cell_.diagonal() && place_of(occurrence) >= cell_.first_place(1);
  }
  int64_t first_node(int side) const { return side ? cell_.rows.end - cell_.rows.start : 0; }

  int64_t locus_of(uint64_t occurrence) const {
    const int side = side_of(occurrence);
    return std::min(cell_.range(side).start + place_of(occurrence) - cell_.first_place(side),
                    cell_.columns.end + cell_.length);
  }

  void gather(Span<uint64_t> occurrences) {
    entries_.clear();
    for (const uint64_t occurrence : occurrences) {
      add_entry(occurrence, occurrence & 1, true);
      if (is_palindrome(occurrence)) add_entry(occurrence, true, false);
    }
  }

  void add_entry(uint64_t occurrence, bool reverse, bool counts) {
    const int side = side_of(occurrence), offset = cell_.block_offsets[block_],
              length = cell_.length;
    const int64_t start =
        locus_of(occurrence) - (reverse ? length - cell_.block_length - offset : offset);
    if (start < cell_.range(side).start || start >= cell_.range(side).end) return;
    Entry entry;
    for (int w = 0; w < Words; ++w) {
      Planes p = reference_.planes(reverse ? start + length - 64 * (w + 1) : start + 64 * w);
      if (reverse)
        p = {reverse_bits(p.low), ~reverse_bits(p.high), p.unknown ? reverse_bits(p.unknown) : 0};
      const uint64_t inside = low_bits(length - 64 * w);
      if (p.unknown & inside) return;
      entry.low[w] = p.low & inside, entry.high[w] = p.high & inside;
    }
    entry.member =
        static_cast<uint32_t>(first_node(side) + start - cell_.range(side).start) << 1 | reverse;
    entry.side = side, entry.counts = counts;
    entries_.push_back(entry);
  }

  void compare_entries() {
    if (entries_.size() == 2 && distance(difference(entries_[0], entries_[1])) > cell_.distance)
      return;
    std::sort(entries_.begin(), entries_.end(), [](const Entry& a, const Entry& b) {
      if (a.side != b.side) return b.side;
      for (int w = 0; w < Words; ++w) {
        if (a.low[w] != b.low[w]) return a.low[w] < b.low[w];
        if (a.high[w] != b.high[w]) return a.high[w] < b.high[w];
      }
      return a.member < b.member;
    });
    kinds_.clear();
    for (uint32_t first = 0, last; first < entries_.size(); first = last) {
      const Entry& entry = entries_[first];
      for (last = first + 1; last < entries_.size() && entries_[last].side == entry.side &&
                             entries_[last].same_text(entry);)
        ++last;
      uint64_t sketch = 0;
      for (const uint64_t word : entry.low) sketch ^= word;
      kinds_.push_back({sketch, first, last - first, entry.member});
      if (cell_.diagonal() && last - first > 1) meet_equals(kinds_.back());
    }
    std::vector<uint32_t>& all = scratch_members_;
    all.resize(kinds_.size());
    for (uint32_t i = 0; i < all.size(); ++i) all[i] = i;
    compare_kinds(all);
  }

  void meet_equals(const Kind& kind) {
    for (uint32_t i = kind.first, end = kind.first + kind.count; i < end; ++i) {
      const Entry& entry = entries_[i];
      if (!is_first_meeting(entry, Bits{})) continue;
      forest_.join(entries_[kind.first].member, entry.member);
      const auto twin = [&](uint32_t j) {
        return j >= kind.first && j < end && entries_[j].member == (entry.member ^ 1);
      };
      note(entry, 0, kind.count - 1 - twin(i - 1) - twin(i + 1));
    }
  }

  // `members` are kinds in order, so those of the rows come first.
  void compare_kinds(const std::vector<uint32_t>& members) {
    const size_t rows = std::partition_point(members.begin(), members.end(),
                                             [&](uint32_t k) { return !text(k).side; }) -
                        members.begin();
    const size_t columns = cell_.diagonal() ? rows : members.size() - rows;
    if (rows == 0 || columns == 0) return;
    if (std::min(rows, columns) > kFewKinds * (cell_.distance + 1) &&
        divide(members, double(rows) * double(columns)))
      return;
    sketches_.clear();
    for (const uint32_t k : members) sketches_.push_back(kinds_[k].sketch);
    const int most = cell_.distance;
    for (size_t i = 0; i < rows; ++i) {
      const uint64_t sketch = sketches_[i], *const others = sketches_.data();
      for (size_t j = cell_.diagonal() ? i + 1 : rows, end = members.size(); j < end; ++j) {
        if (__builtin_popcountll(sketch ^ others[j]) <= most)
          meet(kinds_[members[i]], kinds_[members[j]]);
      }
    }
  }

  // Returns false, having done nothing, if the parts would leave nearly as many pairs as there are.
  bool divide(const std::vector<uint32_t>& members, double pairs) {
    Bits varying{};
    for (const uint32_t k : members) {
      const Bits differs = difference(text(k), text(members[0]));
      for (int w = 0; w < Words; ++w) varying[w] |= differs[w];
    }
    std::vector<Bits> parts(cell_.distance + 1);
    for (int w = 0, dealt = 0; w < Words; ++w) {
      for_each_bit(varying[w], 0,
                   [&](int bit) { parts[dealt++ % parts.size()][w] |= uint64_t{1} << bit; });
    }
    std::vector<std::vector<uint64_t>> keyed(parts.size());
    double left = 0;
    for (size_t p = 0; p < parts.size(); ++p) {
      for (const uint32_t k : members) {
        uint64_t hash = 0;
        for (int w = 0; w < Words; ++w)
          hash = mix(mix(hash ^ (text(k).low[w] & parts[p][w])) ^ (text(k).high[w] & parts[p][w]));
        keyed[p].push_back(hash << 32 | k);
      }
      std::sort(keyed[p].begin(), keyed[p].end());
      each_set(keyed[p], [&](const std::vector<uint32_t>& set) {
        const double in_columns =
            std::count_if(set.begin(), set.end(), [&](uint32_t k) { return text(k).side; });
        left += (set.size() - in_columns) * (cell_.diagonal() ? set.size() : in_columns);
      });
      if (left > 0.9 * pairs) return false;
    }
    const size_t depth = must_differ_.size();
    for (size_t p = 0; p < parts.size(); ++p) {
      must_agree_.push_back(parts[p]);
      each_set(keyed[p], [&](const std::vector<uint32_t>& set) { compare_kinds(set); });
      must_agree_.pop_back();
      must_differ_.push_back(parts[p]);
    }
    must_differ_.resize(depth);
    return true;
  }

  template <class Visit>
  static void each_set(const std::vector<uint64_t>& keyed, Visit&& visit) {
    std::vector<uint32_t> set;
    for (size_t i = 0; i < keyed.size(); ++i) {
      set.push_back(static_cast<uint32_t>(keyed[i]));
      if (i + 1 < keyed.size() && keyed[i + 1] >> 32 == keyed[i] >> 32) continue;
      if (set.size() > 1) visit(set);
      set.clear();
    }
  }

  void meet(Kind& a, Kind& b) {
    const Entry &one = entries_[a.first], &other = entries_[b.first];
    const Bits differs = difference(one, other);
    const int apart = distance(differs);
    if (apart > cell_.distance) return;
    if (a.root != b.root) {
      forest_.join(a.root, b.root);
      a.root = b.root = forest_.find(a.root);
    }
    for (const auto& [own, neighbours] : {std::pair{&a, &b}, std::pair{&b, &a}}) {
      // More than two entries are at least two equal substrings, for which nothing else is nearest.
      if (apart > 0 && own->count > 2) continue;
      for (uint32_t i = own->first; i < own->first + own->count; ++i) {
        const Entry& entry = entries_[i];
        if (entry.member >> 1 == entries_[neighbours->first].member >> 1) continue;
        if (neighbourhoods_[entry.member >> 1] >> kCountBits > 15 - apart) continue;
        if (is_first_meeting(entry, differs)) note(entry, apart, neighbours->count);
      }
    }
  }

  // Blocks are taken in the order of the entry's own forward strand.
  bool is_first_meeting(const Entry& entry, const Bits& differs) const {
    const auto differs_in = [&](const Bits& mask) {
      uint64_t any = 0;
      for (int w = 0; w < Words; ++w) any |= differs[w] & mask[w];
      return any != 0;
    };
    const auto here = block_masks_.begin() + block_;
    return entry.counts && !differs_in(*here) &&
           (entry.member & 1 ? std::all_of(here + 1, block_masks_.end(), differs_in)
                             : std::all_of(block_masks_.begin(), here, differs_in)) &&
           std::all_of(must_differ_.begin(), must_differ_.end(), differs_in) &&
           std::none_of(must_agree_.begin(), must_agree_.end(), differs_in);
  }

  void note(const Entry& entry, int apart, uint32_t count) {
    uint16_t& known = neighbourhoods_[entry.member >> 1];
    const int nearness = 15 - apart;
    if (count == 0 || known >> kCountBits > nearness) return;
    const uint32_t total = count + (known >> kCountBits == nearness ? known & kMaxNeighbours : 0);
    known =
        static_cast<uint16_t>(nearness << kCountBits | std::min<uint32_t>(total, kMaxNeighbours));
  }

  const Entry& text(uint32_t kind) const { return entries_[kinds_[kind].first]; }

  static Bits difference(const Entry& a, const Entry& b) {
    Bits differs;
    for (int w = 0; w < Words; ++w) differs[w] = (a.low[w] ^ b.low[w]) | (a.high[w] ^ b.high[w]);
    return differs;
  }

  static int distance(const Bits& differs) {
    int count = 0;
    for (const uint64_t word : differs) count += __builtin_popcountll(word);
    return count;
  }

  CellResult result() {
    CellResult out{forest_.runs(), {}, {}};
    for (int side = 0; side < cell_.sides(); ++side) {
      const Interval range = cell_.range(side);
      const uint16_t* values = &neighbourhoods_[first_node(side)];
      for (int64_t i = 0; i < range.end - range.start; ++i) {
        if (i > 0 && values[i] == values[i - 1]) continue;
        out.starts[side].push_back(range.start + i);
        out.neighbourhoods[side].push_back(values[i]);
      }
    }
    return out;
  }

  const Reference& reference_;
  const Cell& cell_;
  Forest forest_;
  LargeArray<uint16_t> neighbourhoods_;
  std::vector<Bits> block_masks_, must_differ_, must_agree_;
  size_t block_ = 0;
  std::vector<Entry> entries_;
  std::vector<Kind> kinds_;
  std::vector<uint32_t> scratch_members_;
  std::vector<uint64_t> sketches_;
};

}  // namespace

CellResult compare_substrings(const Reference& reference, const Cell& cell,
                              Span<uint64_t> sorted_occurrences) {
  if (cell.length <= 128) return Comparer<2>(reference, cell).run(sorted_occurrences);
  if (cell.length <= 192) return Comparer<3>(reference, cell).run(sorted_occurrences);
  return Comparer<5>(reference, cell).run(sorted_occurrences);
}

}  // namespace siren
