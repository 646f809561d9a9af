#include "aligner/records.hpp"

#include "aligner/differences.hpp"
#include "aligner/splits.hpp"
#include "genomeio/flags.hpp"

namespace siren {
namespace {

// An alignment as SAM has it: of the whole read, clips included.
struct Alignment {
  int64_t locus;
  int32_t contig;
  uint32_t cigar_at;
  uint16_t cigar_steps;
  uint8_t value;  // an alternative's penalty, or a supplementary alignment's MAPQ
  bool reverse;
};

// A read. A fragment's mates are consecutive rows.
struct Row {
  Alignment alignment{0, -1,   0, 0,
                      0, false};  // an unmapped read has its mate's place, or none, and no steps
  uint32_t others_at = 0;         // its supplementary alignments, then its alternatives
  uint16_t flag = kUnmapped;
  uint8_t supplementary = 0, alternatives = 0, mapq = 0;
  int32_t quality_sum = 0;
};

// Records are sorted as the locus, the row, and which of the read's alignments it is.
constexpr int kRowBits = 22, kPartBits = 2;

class RecordWriter {
 public:
  RecordWriter(const Indexes& indexes, const Model& model, const Batch& batch)
      : reference_(indexes.reference),
        batch_(batch),
        splits_(std::make_unique<SplitFinder>(indexes, model)) {
    rows_.reserve(batch.names.size() * batch.mates);
  }

  void add(const Search& search, const Fragment& fragment, size_t index) {
    int quality = 0;
    for (int m = 0; m < fragment.count; ++m) {
      const std::string_view letters = batch_.qualities[m][index];
      quality += quality_sum(letters.data(), static_cast<int>(letters.size()));
    }
    for (int m = 0; m < fragment.count; ++m) {
      const Mate& mate = fragment.mates[m];
      const Decision& decision = search.decision(m);
      Row row;
      row.others_at = static_cast<uint32_t>(others_.size());
      row.mapq = static_cast<uint8_t>(decision.mapq), row.quality_sum = quality;
      uint32_t storage;
      if (decision.placement >= 0) {
        const Placement& chosen = mate.placements[decision.placement];
        const Span<uint32_t> steps = search.cigar(chosen, storage);
        row.flag = chosen.reverse ? kReverse : 0;
        // In a satellite array, a clipped end fits some other unit and shows no junction.
        if (!mate.in_satellite && SplitFinder::may_be_split(mate.read, chosen)) {
          std::vector<ReadPart> parts{{chosen, {steps.begin(), steps.end()}, decision.mapq}};
          splits_->find(mate.read, batch_.qualities[m][index].data(), fragment.hash, parts);
          row.alignment = alignment_of(mate, parts[0].placement, parts[0].steps, 0);
          row.supplementary = static_cast<uint8_t>(parts.size() - 1);
          for (size_t i = 1; i < parts.size(); ++i)
            others_.push_back(
                alignment_of(mate, parts[i].placement, parts[i].steps, parts[i].mapq));
        } else {
          row.alignment = alignment_of(mate, chosen, steps, 0);
        }
      }
      row.alternatives = static_cast<uint8_t>(decision.alternatives.size());
      for (const Alternative& other : decision.alternatives) {
        const Placement& placement = mate.placements[other.placement];
        others_.push_back(
            alignment_of(mate, placement, search.cigar(placement, storage), other.penalty));
      }
      rows_.push_back(row);
    }
    if (fragment.count == 2) link(rows_[rows_.size() - 2], rows_.back(), search.proper_pair());
  }

  AlignmentColumns finish() {
    std::vector<uint64_t> order;
    order.reserve(rows_.size() + others_.size());
    for (uint32_t i = 0; i < rows_.size(); ++i) {
      for (int part = 0; part <= rows_[i].supplementary; ++part) {
        const Alignment& a = part_of(rows_[i], part);
        order.push_back(((a.contig < 0 ? ~uint64_t{0} : a.locus) << kRowBits | i) << kPartBits |
                        part);
      }
    }
    std::sort(order.begin(), order.end());
    reserve(order.size());
    const auto row_at = [&](size_t i) {
      return static_cast<uint32_t>(order[i] >> kPartBits & low_bits(kRowBits));
    };
    for (size_t i = 0; i < order.size(); ++i) {
      if (i + 16 < order.size()) prefetch_row(row_at(i + 16));
      if (i + 8 < order.size()) prefetch_text(row_at(i + 8));
      write(row_at(i), static_cast<int>(order[i] & low_bits(kPartBits)));
    }
    return std::move(out_);
  }

 private:
  const Alignment& part_of(const Row& row, int part) const {
    return part ? others_[row.others_at + part - 1] : row.alignment;
  }

  Alignment alignment_of(const Mate& mate, const Placement& p, Span<uint32_t> steps, int value) {
    const size_t at = cigars_.size();
    append_clipped(mate, p, steps, cigars_);
    return {p.start(),
            p.contig,
            static_cast<uint32_t>(at),
            static_cast<uint16_t>(cigars_.size() - at),
            static_cast<uint8_t>(value),
            p.reverse};
  }

  static void link(Row& first, Row& second, bool proper) {
    for (auto [row, mate] : {std::pair{&first, &second}, std::pair{&second, &first}}) {
      row->flag |= kPaired | (row == &first ? kFirstMate : kSecondMate) |
                   (proper ? kProperPair : 0) | (mate->flag & kUnmapped ? kMateUnmapped : 0) |
                   (mate->flag & kReverse ? kMateReverse : 0);
      if (row->flag & kUnmapped) {
        row->alignment.locus = mate->alignment.locus;
        row->alignment.contig = mate->alignment.contig;
      }
    }
  }

  void reserve(size_t records) {
    size_t bases = (records - rows_.size()) * kMaxReadLength;
    const size_t count = batch_.names.size();
    for (int m = 0; m < batch_.mates; ++m)
      bases += batch_.sequences[m].offsets[count] - batch_.sequences[m].offsets[0];
    out_.sequence.text.reserve(bases);
    out_.qualities.text.reserve(bases);
    out_.each([&](const char*, auto& column) {
      if constexpr (std::is_same_v<decltype(column), StringBuilder&>) {
        column.offsets.reserve(records + 1);
      } else {
        column.reserve(records + 1);
      }
    });
  }

  size_t fragment_of(uint32_t row) const { return row >> (batch_.mates - 1); }
  int mate_of(uint32_t row) const { return row & (batch_.mates - 1); }

  void prefetch_row(uint32_t row) const {
    __builtin_prefetch(&rows_[row]);
    __builtin_prefetch(&rows_[row ^ (batch_.mates - 1)]);
    __builtin_prefetch(&batch_.names.offsets[fragment_of(row)]);
    __builtin_prefetch(&batch_.sequences[mate_of(row)].offsets[fragment_of(row)]);
    __builtin_prefetch(&batch_.qualities[mate_of(row)].offsets[fragment_of(row)]);
  }

  void prefetch_text(uint32_t row) const {
    __builtin_prefetch(cigars_.data() + rows_[row].alignment.cigar_at);
    __builtin_prefetch(batch_.names[fragment_of(row)].data());
    for (const Strings* column : {batch_.sequences, batch_.qualities}) {
      const std::string_view text = column[mate_of(row)][fragment_of(row)];
      for (size_t at = 0; at < text.size() + 63; at += 64)
        __builtin_prefetch(text.data() + std::min(at, text.size()));
    }
  }

  Span<uint32_t> cigar(const Alignment& a) const {
    return {cigars_.data() + a.cigar_at, a.cigar_steps};
  }

  int32_t start(const Alignment& a) const {
    return a.contig < 0 ? -1 : static_cast<int32_t>(a.locus - reference_.start(a.contig));
  }

  int32_t five_prime(const Alignment& a) const {
    return static_cast<int32_t>(five_prime_end(start(a), cigar(a), a.reverse));
  }

  void write(uint32_t index, int part) {
    const Row& row = rows_[index];
    const Alignment& a = part_of(row, part);
    const size_t fragment = fragment_of(index);
    const std::string_view bases = batch_.sequences[mate_of(index)][fragment];
    const std::string_view letters = batch_.qualities[mate_of(index)][fragment];
    char strands[2][kMaxReadLength + 8];
    std::copy(bases.begin(), bases.end(), strands[0]);
    if (a.reverse || row.alternatives || row.supplementary) reverse_complement(bases, strands[1]);
    out_.name.add(batch_.names[fragment]);
    out_.sequence.add({strands[a.reverse], bases.size()});
    if (a.reverse) {
      std::reverse_copy(letters.begin(), letters.end(), out_.qualities.extend(letters.size()));
      out_.qualities.finish();
    } else {
      out_.qualities.add(letters);
    }
    out_.fragment.push_back(batch_.first_fragment + static_cast<int64_t>(fragment));
    out_.flag.push_back(part ? (row.flag & ~kReverse) | (a.reverse ? kReverse : 0) | kSupplementary
                             : row.flag);
    out_.contig_index.push_back(a.contig);
    out_.start.push_back(start(a));
    out_.end.push_back(static_cast<int32_t>(start(a) + reference_length(cigar(a))));
    out_.five_prime.push_back(five_prime(a));
    out_.mapq.push_back(part ? a.value : row.mapq);
    out_.quality_sum.push_back(row.quality_sum);
    add_cigar(out_.cigar, cigar(a));
    const Differences found = compare(a, strands[a.reverse], &out_.md);
    out_.edit_distance.push_back(found.edits);
    out_.score.push_back(found.score);
    write_mate(a, batch_.mates == 2 ? rows_[index ^ 1] : Row{});
    const auto list = [&](AlignmentLists& lists, const Alignment& other, int value) {
      lists.contig_index.push_back(other.contig);
      lists.start.push_back(start(other));
      lists.reverse.push_back(other.reverse);
      lists.value.push_back(value);
      lists.edit_distance.push_back(compare(other, strands[other.reverse], nullptr).edits);
      add_cigar(lists.cigar, cigar(other));
    };
    for (int i = 0; i <= row.supplementary; ++i) {
      if (i != part) list(out_.other_parts, part_of(row, i), i ? part_of(row, i).value : row.mapq);
    }
    for (int i = 0; part == 0 && i < row.alternatives; ++i) {
      const Alignment& other = others_[row.others_at + row.supplementary + i];
      list(out_.alternatives, other, other.value);
    }
    for (AlignmentLists* lists : {&out_.alternatives, &out_.other_parts})
      lists->offsets.push_back(static_cast<int32_t>(lists->start.size()));
  }

  void write_mate(const Alignment& a, const Row& mate) {
    const Alignment& b = mate.alignment;
    out_.mate_contig_index.push_back(b.contig);
    out_.mate_start.push_back(start(b));
    out_.mate_mapq.push_back(mate.mapq);
    out_.mate_five_prime.push_back(five_prime(b));
    add_cigar(out_.mate_cigar, cigar(b));
    // From 5' end to 5' end, as bwa, Picard and samtools fixmate have it.
    const auto edge = [&](const Alignment& x) {
      return x.locus + (x.reverse ? reference_length(cigar(x)) : 0);
    };
    const bool spans = a.cigar_steps && b.cigar_steps && a.contig == b.contig;
    out_.template_length.push_back(spans ? static_cast<int32_t>(edge(b) - edge(a)) : 0);
  }

  Differences compare(const Alignment& a, const char* bases, StringBuilder* md) {
    return find_differences(reference_, a.locus, cigar(a), bases, md, target_);
  }

  const Reference& reference_;
  const Batch& batch_;
  std::unique_ptr<SplitFinder> splits_;
  std::vector<Row> rows_;
  std::vector<Alignment> others_;
  Cigar cigars_;
  std::vector<char> target_;
  AlignmentColumns out_;
};

}  // namespace

AlignmentColumns align_batch(const Indexes& indexes, const Model& model, const Batch& batch) {
  require(batch.names.size() * batch.mates <= size_t{1} << kRowBits, "a batch has too many reads");
  RecordWriter writer(indexes, model, batch);
  search_batch(indexes, model, batch, [&](const auto&... found) { writer.add(found...); });
  return writer.finish();
}

}  // namespace siren
