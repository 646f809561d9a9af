#include "aligner/exhaustive.hpp"

#include <tuple>

#include "aligner/myers.hpp"
#include "common/large_array.hpp"
#include "common/qgrams.hpp"
#include "common/wavefront.hpp"

namespace siren {
namespace {

constexpr int kMaxHitErrors = 31;  // a band of twice as many diagonals fills a word
// A q-gram's value is its strand, and its distance from that strand's end.
constexpr int kTailBits = 11;

// Consecutive loci at which alignments of one strand end, and the first with the fewest errors.
struct EndRun {
  int64_t first;
  uint32_t strand;
  uint8_t length, best, errors;
};

// Sixteen diagonals of one strand. It counts the q-gram hits on them and on the next `overlap`.
struct DiagonalBin {
  uint32_t number;
  uint16_t hits, verified;  // the second has a bit for each diagonal
};

class HitSearch {
 public:
  HitSearch(const Reference& reference, const Strings& reads, const HitFilter& filter)
      : reference_(reference),
        reads_(reads),
        filter_(filter),
        overlap_(filter.hamming ? 0 : filter.errors),
        ring_(ring_size(reads_.longest + overlap_)),
        bins_(reads_.strands() * ring_) {}

  bool scan(size_t most) {
    const QgramIndex index = index_reads();
    index.scan(reference_, Reference::kMargin, reference_.size() - Reference::kMargin,
               [&](Span<QgramHit> hits) {
                 for (size_t i = 0; i < hits.size(); ++i) {
                   if (i + 12 < hits.size()) {
                     const BandCandidate later = candidate_of(hits[i + 12]);
                     __builtin_prefetch(&bin(later.strand, later.end >> 4));
                   }
                   count(candidate_of(hits[i]));
                 }
                 if (waiting_.size() >= 256) verify();
                 return runs_.size() <= most;
               });
    verify();
    return runs_.size() <= most;
  }

  // By edit distance, a hit is a longest run of ends; by Hamming distance, each end is one.
  HitColumns hits() {
    std::sort(runs_.begin(), runs_.end(), [](const EndRun& a, const EndRun& b) {
      return std::tie(a.strand, a.first) < std::tie(b.strand, b.first);
    });
    HitColumns out;
    for (size_t i = 0; i < runs_.size();) {
      const EndRun& head = runs_[i++];
      std::pair<int, int64_t> best{head.errors, head.first + head.best};
      int64_t after = head.first + head.length;
      for (; overlap_ && i < runs_.size() && runs_[i].strand == head.strand &&
             runs_[i].first <= after;
           ++i) {
        best = std::min(best, {runs_[i].errors, runs_[i].first + runs_[i].best});
        after = std::max(after, runs_[i].first + runs_[i].length);
      }
      add(out, head.strand, best.second, after, best.first);
    }
    return out;
  }

 private:
  static size_t ring_size(int diagonals) {
    size_t size = 2;
    while (size < static_cast<size_t>(diagonals / 16 + 2)) size *= 2;
    return size;
  }

  // The reverse strand has the same q-grams as the read, mirrored, so both lose alike.
  QgramIndex index_reads() const {
    size_t grams = 0;
    for (uint32_t s = 0; s < reads_.strands(); ++s)
      grams += reads_.length(s) / filter_.steps[s / 2];
    return QgramIndex(filter_.q, grams, [&](auto&& add) {
      for (uint32_t s = 0; s < reads_.strands(); ++s) {
        for (int at = 0; at + filter_.q <= reads_.length(s); at += filter_.steps[s / 2]) {
          const int tail = s & 1 ? at + filter_.q : reads_.length(s) - at;
          add(reads_.planes(reads_.end(s) - tail), s << kTailBits | tail);
        }
      }
    });
  }

  static BandCandidate candidate_of(const QgramHit& hit) {
    return {hit.position + (hit.value & ((1 << kTailBits) - 1)), hit.value >> kTailBits};
  }

  DiagonalBin& bin(uint32_t strand, int64_t number) {
    return bins_[strand * ring_ + (number & (ring_ - 1))];
  }

  // An alignment's hits lie in one bin. The last of them finds it full, and is within `errors` of
  // all its path.
  void count(const BandCandidate& hit) {
    int most = 0;
    for (int64_t number = (hit.end - overlap_) >> 4; number <= hit.end >> 4; ++number) {
      DiagonalBin& b = bin(hit.strand, number);
      if (b.number != static_cast<uint32_t>(number)) b = {static_cast<uint32_t>(number), 0, 0};
      most = std::max<int>(most, b.hits += b.hits < UINT16_MAX);
    }
    uint16_t& verified = bin(hit.strand, hit.end >> 4).verified;
    if (most < filter_.thresholds[hit.strand / 2] || verified >> (hit.end & 15) & 1) return;
    verified |= static_cast<uint16_t>(1 << (hit.end & 15));
    reads_.prefetch(hit.strand);
    waiting_.push_back(hit);
  }

  void verify() {
    if (!overlap_) {
      for (const BandCandidate& c : waiting_) {
        const int errors = ungapped_errors(c.strand, c.end);
        if (errors <= filter_.errors && fits(c.strand, c.end)) {
          runs_.push_back({c.end, c.strand, 1, 0, static_cast<uint8_t>(errors)});
        }
      }
    } else if (filter_.errors < 8) {
      verify_in_lanes<uint16_t>();
    } else if (filter_.errors < 16) {
      verify_in_lanes<uint32_t>();
    } else {
      verify_in_lanes<uint64_t>();
    }
    waiting_.clear();
  }

  template <class Word>
  void verify_in_lanes() {
    for (size_t i = 0; i < waiting_.size(); i += kLanes<Word>) {
      const Span<BandCandidate> some(&waiting_[i],
                                     std::min<size_t>(kLanes<Word>, waiting_.size() - i));
      verify_bands<Word>(
          reference_, reads_, filter_.errors, some,
          [&](const BandCandidate& c, const int* distances) { keep_runs(c, distances); });
    }
  }

  void keep_runs(const BandCandidate& c, const int* distances) {
    const int64_t first = c.end - filter_.errors;
    for (int i = 0; i <= 2 * filter_.errors; ++i) {
      if (distances[i] > filter_.errors) continue;
      // The unknown bases after a contig cost as insertions would, but no alignment ends among
      // them.
      const int64_t limit = reference_.end(reference_.contig_at(first + i - 1));
      EndRun run{first + i, c.strand, 0, 0, UINT8_MAX};
      for (; i <= 2 * filter_.errors && distances[i] <= filter_.errors && first + i <= limit;
           ++i, ++run.length) {
        if (distances[i] < run.errors)
          run.errors = static_cast<uint8_t>(distances[i]), run.best = run.length;
      }
      if (run.length) runs_.push_back(run);
    }
  }

  int ungapped_errors(uint32_t strand, int64_t end) const {
    int errors = 0;
    for (int rest = reads_.length(strand); rest > 0; rest -= 64) {
      const uint64_t differs =
          mismatches(reads_.planes(reads_.end(strand) - rest), reference_.planes(end - rest));
      errors += __builtin_popcountll(differs & low_bits(rest));
    }
    return errors;
  }

  bool fits(uint32_t strand, int64_t end) const {
    const int contig = reference_.contig_at(end - 1);
    return end <= reference_.end(contig) && end - reads_.length(strand) >= reference_.start(contig);
  }

  // Of equally good alignments that end from `end` on, one with no gap is taken first.
  void add(HitColumns& out, uint32_t strand, int64_t end, int64_t after, int errors) {
    const int length = reads_.length(strand);
    int64_t even = end;
    const int64_t last = std::min(after - 1, end + errors);
    while (even <= last && (ungapped_errors(strand, even) > errors || !fits(strand, even))) ++even;
    steps_.clear();
    if (even <= last) {
      end = even, errors = ungapped_errors(strand, end);
      push_step(steps_, kMatch, length);
    } else {
      wavefront_.start(reads_.end(strand), end, length,
                       end - reference_.start(reference_.contig_at(end - 1)));
      while (wavefront_.furthest.row < length)
        require(wavefront_.advance(), "a hit has no alignment");
      wavefront_.trace(wavefront_.furthest, steps_);
      errors = wavefront_.furthest.errors;
      if (operation_of(steps_.back()) == kInsertion && end + length_of(steps_.back()) < after) {
        end += length_of(steps_.back());  // last bases that differ are mismatches
        steps_.back() ^= kInsertion ^ kDiffer;
      }
    }
    out.read.push_back(static_cast<int32_t>(strand / 2)), out.reverse.push_back(strand & 1);
    out.start.push_back(end - reference_length(steps_)), out.end.push_back(end),
        out.errors.push_back(errors);
    add_plain_cigar(out.cigar, steps_);
  }

  const Reference& reference_;
  const PackedReads reads_;
  const HitFilter& filter_;
  const int overlap_;
  const size_t ring_;  // bins that a strand can have in use at once
  LargeArray<DiagonalBin> bins_;
  std::vector<BandCandidate> waiting_;
  std::vector<EndRun> runs_;
  Wavefront<-1, PackedReads, Reference> wavefront_{reads_, reference_};
  Cigar steps_;
};

}  // namespace

std::optional<HitColumns> find_hits(const Reference& reference, const Strings& reads,
                                    const HitFilter& filter, size_t most) {
  require(filter.errors >= 0 && filter.errors <= kMaxHitErrors &&
              reads.size() >> (31 - kTailBits) == 0 && filter.steps.size() == reads.size() &&
              filter.thresholds.size() == reads.size(),
          "not a filter for these reads");
  for (size_t r = 0; r < reads.size(); ++r) {
    require(filter.steps[r] > 0 && filter.steps[r] <= filter.q &&
                reads[r].size() > static_cast<size_t>(filter.errors),
            "not a filter for these reads");
  }
  HitSearch search(reference, reads, filter);
  return search.scan(most) ? std::optional(search.hits()) : std::nullopt;
}

}  // namespace siren
