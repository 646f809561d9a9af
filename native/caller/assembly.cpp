#include <array>
#include <cmath>
#include <unordered_map>

#include "caller/haplotypes.hpp"
#include "common/bits.hpp"

namespace siren {
namespace {

constexpr int kMinQuality = 7;  // a k-mer with a worse base says nothing
constexpr int kMinReads = 2;    // for an edge to be more than an error
constexpr size_t kBeam = 48;
constexpr size_t kMaxGain = 150;  // bases by which a path may outgrow the reference

using Edges = std::array<int, 4>;  // reads that follow a k-mer with each base
using Graph = std::unordered_map<uint64_t, Edges>;

uint64_t with_base(uint64_t kmer, int code, int k) { return (kmer << 2 | code) & low_bits(2 * k); }

uint64_t kmer_of(std::string_view bases) {
  uint64_t kmer = 0;
  for (const char base : bases) kmer = kmer << 2 | (base >> 1 & 3);
  return kmer;
}

void thread_through(Graph& graph, std::string_view bases, std::string_view qualities, int k,
                    int weight) {
  uint64_t kmer = 0;
  for (size_t i = 0, run = 0; i < bases.size(); ++i) {
    const bool good =
        bases[i] != 'N' && (i >= qualities.size() || qualities[i] - '!' >= kMinQuality);
    run = good ? run + 1 : 0;
    if (run > static_cast<size_t>(k)) graph[kmer][bases[i] >> 1 & 3] += weight;
    kmer = with_base(kmer, bases[i] >> 1 & 3, k);
  }
}

struct Path {
  double cost;
  uint64_t kmer;
  std::string bases;

  bool operator<(const Path& other) const {
    return cost != other.cost ? cost < other.cost : bases < other.bases;
  }
};

void keep_cheapest(std::vector<Path>& paths, size_t most) {
  std::sort(paths.begin(), paths.end());
  paths.resize(std::min(paths.size(), most));
}

}  // namespace

// A beam search a base at a time, so cycles need no special care: each turn around one costs a
// branch.
std::vector<std::string> assemble(std::string_view reference, const Strings& sequences,
                                  const Strings& qualities, int k, size_t most) {
  require(k > 0 && k <= 32 && sequences.size() == qualities.size(),
          "k must be 1 to 32, with qualities for each read");
  if (reference.size() <= static_cast<size_t>(k)) return {};
  Graph graph(1024);
  thread_through(graph, reference, {}, k, kMinReads);
  for (size_t i = 0; i < sequences.size(); ++i)
    thread_through(graph, sequences[i], qualities[i], k, 1);
  const uint64_t sink = kmer_of(reference.substr(reference.size() - k));
  std::vector<Path> beam{{0, kmer_of(reference.substr(0, k)), std::string(reference.substr(0, k))}},
      next, done;
  while (!beam.empty() && beam[0].bases.size() < reference.size() + kMaxGain) {
    next.clear();
    for (Path& path : beam) {
      const auto node = graph.find(path.kmer);
      if (node == graph.end()) continue;
      int total = 0;
      for (const int reads : node->second) total += reads >= kMinReads ? reads : 0;
      for (int code = 0; code < 4; ++code) {
        const int reads = node->second[code];
        if (reads < kMinReads) continue;
        Path longer = reads == total ? std::move(path) : path;
        longer.cost += reads == total ? 0 : std::log(static_cast<double>(total) / reads);
        longer.kmer = with_base(longer.kmer, code, k);
        longer.bases += "ACTG"[code];
        (longer.kmer == sink ? done : next).push_back(std::move(longer));
      }
    }
    if (next.size() > kBeam) keep_cheapest(next, kBeam);
    beam.swap(next);
  }
  keep_cheapest(done, most);
  std::vector<std::string> haplotypes;
  for (Path& path : done) haplotypes.push_back(std::move(path.bases));
  return haplotypes;
}

}  // namespace siren
