#include "siren/forest.hpp"

namespace siren {
namespace {

std::vector<int64_t> number_nodes(const std::vector<Interval>& intervals) {
  std::vector<int64_t> first{0};
  for (const Interval& interval : intervals)
    first.push_back(first.back() + interval.end - interval.start);
  require(first.back() <= Forest::kMaxNodes, "over a billion substrings are in clusters");
  return first;
}

void coalesce(std::vector<Interval>& intervals) {
  std::sort(intervals.begin(), intervals.end(),
            [](const Interval& a, const Interval& b) { return a.start < b.start; });
  size_t kept = 0;
  for (const Interval& interval : intervals) {
    if (kept && interval.start <= intervals[kept - 1].end) {
      intervals[kept - 1].end = std::max(intervals[kept - 1].end, interval.end);
    } else {
      intervals[kept++] = interval;
    }
  }
  intervals.resize(kept);
}

}  // namespace

Forest::Forest(std::vector<Interval> intervals)
    : intervals_(std::move(intervals)),
      first_nodes_(number_nodes(intervals_)),
      links_(first_nodes_.back()) {}

uint32_t Forest::node_at(int64_t locus) const {
  const auto after =
      std::upper_bound(intervals_.begin(), intervals_.end(), locus,
                       [](int64_t at, const Interval& interval) { return at < interval.start; });
  const size_t i = after - intervals_.begin() - 1;
  return static_cast<uint32_t>(first_nodes_[i] + locus - intervals_[i].start);
}

std::vector<int64_t> Forest::runs() {
  std::vector<int64_t> out;
  size_t home = 0;  // the interval of the last root, which is usually that of the next
  for (size_t i = 0; i < intervals_.size(); ++i) {
    for (int64_t node = first_nodes_[i]; node < first_nodes_[i + 1]; ++node) {
      if (!links_[node]) continue;
      const uint32_t found = find(static_cast<uint32_t>(node) << 1);
      const int64_t root_node = found >> 1, reverse = root_node == node ? 1 : found & 1;
      if (root_node < first_nodes_[home] || root_node >= first_nodes_[home + 1]) {
        home = std::upper_bound(first_nodes_.begin(), first_nodes_.end(), root_node) -
               first_nodes_.begin() - 1;
      }
      const int64_t locus = intervals_[i].start + node - first_nodes_[i];
      const int64_t root = (intervals_[home].start + root_node - first_nodes_[home]) << 1 | reverse;
      int64_t* last = out.empty() ? nullptr : &out[out.size() - kRunNumbers];
      if (last && last[0] + last[2] == locus && last[1] + (reverse ? -2 : 2) * last[2] == root &&
          last[0] != last[1] >> 1) {
        ++last[2];
      } else {
        out.insert(out.end(), {locus, root, 1});
      }
    }
  }
  return out;
}

std::vector<int64_t> merge_forests(const std::vector<Span<int64_t>>& forests) {
  const auto each_run = [](Span<int64_t> runs, auto&& visit) {
    require(runs.size() % kRunNumbers == 0, "a run is three numbers");
    for (size_t i = 0; i < runs.size(); i += kRunNumbers)
      visit(runs[i], runs[i + 1] >> 1, runs[i + 1] & 1, runs[i + 2]);
  };
  std::vector<Interval> touched;
  for (const Span<int64_t> runs : forests) {
    each_run(runs, [&](int64_t start, int64_t root, bool reverse, int64_t length) {
      require(length > 0, "a run is empty");
      const int64_t first = reverse ? root - length + 1 : root;
      touched.insert(touched.end(), {{start, start + length}, {first, first + length}});
    });
    coalesce(touched);
  }
  touched.shrink_to_fit();
  Forest forest(std::move(touched));
  for (const Span<int64_t> runs : forests) {
    each_run(runs, [&](int64_t start, int64_t root, bool reverse, int64_t length) {
      const uint32_t member = forest.node_at(start), first = forest.node_at(root);
      for (uint32_t i = 0; i < length; ++i)
        forest.join((member + i) << 1, (reverse ? first - i : first + i) << 1 | reverse);
    });
  }
  return forest.runs();
}

std::vector<int64_t> join_regions(int64_t regions, Span<int64_t> group, Span<int64_t> region,
                                  Span<int64_t> weight, int64_t least) {
  require(group.size() == region.size() && group.size() == weight.size(),
          "the columns differ in length");
  for (const int64_t r : region) require(r >= 0 && r < regions, "there is no such region");
  Forest families({{0, regions}});
  const auto family = [&](int64_t r) { return families.find(static_cast<uint32_t>(r) << 1); };
  const auto join = [&](int64_t a, int64_t b) { families.join(family(a), family(b)); };
  std::vector<Interval> light;  // the rows of groups that are not enough by themselves
  for (size_t first = 0, last; first < group.size(); first = last) {
    for (last = first; last < group.size() && group[last] == group[first]; ++last) {
      if (weight[first] >= least) join(region[first], region[last]);
    }
    if (weight[first] < least)
      light.push_back({static_cast<int64_t>(first), static_cast<int64_t>(last)});
  }
  std::vector<std::vector<uint32_t>> groups_of(light.empty() ? 0 : regions);
  for (uint32_t g = 0; g < light.size(); ++g) {
    for (int64_t row = light[g].start; row < light[g].end; ++row)
      groups_of[region[row]].push_back(g);
  }
  std::vector<int64_t> shared(groups_of.size()), others;
  for (int64_t r = 0; r < static_cast<int64_t>(groups_of.size()); ++r) {
    for (const uint32_t g : groups_of[r]) {
      bool settled = true;
      for (int64_t row = light[g].start; row < light[g].end; ++row) {
        if (family(region[row]) == family(r)) continue;
        settled = false;
        if (!shared[region[row]]) others.push_back(region[row]);
        if ((shared[region[row]] += weight[row]) >= least) join(r, region[row]);
      }
      if (settled) light[g].end = light[g].start;  // all in one family: no later region need look
    }
    for (; !others.empty(); others.pop_back()) shared[others.back()] = 0;
  }
  std::vector<int64_t> numbers(regions);
  for (int64_t r = 0; r < regions; ++r) numbers[r] = family(r) >> 1;
  return numbers;
}

}  // namespace siren
