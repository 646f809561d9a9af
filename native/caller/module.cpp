// The module siren_genomics.caller._kernels_<level>. caller/kernels.pyi has the Python signatures.
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include "caller/consensus.hpp"
#include "caller/depth_pool.hpp"
#include "caller/haplotypes.hpp"
#include "caller/paralog_group.hpp"
#include "caller/profile_hmm.hpp"
#include "caller/qualities.hpp"
#include "caller/reads.hpp"
#include "caller/repeats.hpp"
#include "caller/site_support.hpp"
#include "caller/viterbi.hpp"
#include "common/python.hpp"

namespace siren {
namespace {

Reads reads_of(nb::handle object) {
  const Reads reads{array_field<int64_t>(object, "locus"),
                    array_field<int32_t>(object, "step_offsets"),
                    array_field<uint32_t>(object, "steps"), strings_of(object.attr("sequence")),
                    strings_of(object.attr("qualities"))};
  require(reads.step_offsets.size() == reads.size() + 1 && reads.sequence.size() == reads.size() &&
              reads.qualities.size() == reads.size() &&
              static_cast<size_t>(reads.step_offsets[reads.size()]) <= reads.steps.size(),
          "the columns of the reads differ in length");
  return reads;
}

Runs runs_of(nb::handle reads, int groups) {
  const Runs runs{array_field<int32_t>(reads, "group"), array_field<int32_t>(reads, "flag"),
                  array_field<int32_t>(reads, "cut_before"),
                  array_field<int32_t>(reads, "cut_after"), groups};
  for (const auto column : {runs.group, runs.flag, runs.cut_before, runs.cut_after})
    require(column.size() == nb::len(reads), "the columns of the reads differ in length");
  return runs;
}

// The trained parameters, and what each read spells.
nb::tuple train_profile(std::string_view reference, nb::handle bases, nb::handle letters,
                        nb::handle origin_column, int band, int rounds) {
  constexpr int kMinQuality = 10;
  const Strings sequences = strings_of(bases), qualities = strings_of(letters);
  const auto origins = span_of<int32_t>(origin_column);
  require(sequences.size() == qualities.size() && origins.size() == sequences.size(),
          "the columns of the reads differ in length");
  std::vector<ProfileRead> reads;
  for (size_t r = 0; r < origins.size(); ++r) {
    require(sequences[r].size() == qualities[r].size() && std::abs(origins[r]) < 1 << 20,
            "not a read here");
    ProfileRead& read = reads.emplace_back(ProfileRead{{}, origins[r]});
    for (size_t i = 0; i < sequences[r].size(); ++i) {
      const bool known = sequences[r][i] != 'N' && qualities[r][i] - '!' >= kMinQuality;
      read.symbols.push_back(known ? sequences[r][i] >> 1 & 3 : 4);
    }
  }
  std::vector<double> trained;
  std::vector<std::string> spelled;
  without_gil([&] {
    Profile profile(reference, band);
    profile.train(reads, rounds);
    trained = profile.parameters();
    profile.gather_gaps();
    for (const ProfileRead& read : reads) spelled.push_back(profile.spell(read));
  });
  return nb::make_tuple(to_numpy(trained), spelled);
}

ParalogGroup paralogs_of(nb::handle object) {
  const auto integers = [&](const char* name) { return array_field<int32_t>(object, name); };
  const auto loci = [&](const char* name) { return array_field<int64_t>(object, name); };
  const ParalogGroup paralogs{loci("start"),
                              loci("end"),
                              integers("slots"),
                              integers("allele_bounds"),
                              integers("fragment_bounds"),
                              loci("likelihood_bounds"),
                              integers("fragments"),
                              array_field<float>(object, "likelihoods"),
                              integers("molecule"),
                              integers("placement_slots"),
                              array_field<double>(object, "weight"),
                              loci("anchor"),
                              array_field<bool>(object, "reverse"),
                              array_field<double>(object, "unlisted"),
                              array_field<bool>(object, "counted")};
  paralogs.check();
  return paralogs;
}

// Some rows of a column of bases or of qualities, each turned round if asked.
nb::object take_oriented(nb::handle column, nb::handle chosen, nb::handle flips, bool bases) {
  const Strings texts = strings_of(column);
  const auto rows = span_of<int64_t>(chosen);
  const auto turned = span_of<bool>(flips);
  require(rows.size() == turned.size(), "each row must be turned or not");
  StringBuilder out;
  without_gil([&] {
    size_t bytes = 0;
    for (const int64_t row : rows) {
      require(static_cast<size_t>(row) < texts.size(), "there is no such row");
      bytes += texts[row].size();
    }
    out.text.reserve(bytes);
    for (size_t i = 0; i < rows.size(); ++i) {
      const std::string_view text = texts[rows[i]];
      if (!turned[i]) {
        out.append(text);
      } else if (bases) {
        reverse_complement(text, out.extend(text.size()));
      } else {
        std::reverse_copy(text.begin(), text.end(), out.extend(text.size()));
      }
      out.finish();
    }
  });
  return to_numpy(out);
}

template <class Work>
nb::dict columns_from(Work&& work) {
  auto columns = without_gil(work);
  return to_dict(columns);
}

}  // namespace

SIREN_DEFINE_MODULE(SIREN_MODULE, m) {
  m.def("prepare_reads", [](nb::handle packed, nb::dict columns) {
    const Reference reference = reference_of(packed);
    const RawReads raw{span_of<int64_t>(columns["locus"]),
                       strings_of(columns["cigar"]),
                       strings_of(columns["sequence"]),
                       strings_of(columns["qualities"]),
                       span_of<int64_t>(columns["fragment_start"]),
                       span_of<int64_t>(columns["fragment_end"])};
    for (const size_t rows : {raw.cigar.size(), raw.sequence.size(), raw.qualities.size(),
                              raw.fragment_start.size(), raw.fragment_end.size()}) {
      require(rows == raw.locus.size(), "the columns of the reads differ in length");
    }
    return columns_from([&] { return prepare_reads(reference, raw); });
  });
  m.def("find_events", [](nb::handle packed, nb::handle prepared) {
    const Reference reference = reference_of(packed);
    const Reads reads = reads_of(prepared);
    return columns_from([&] { return find_events(reference, reads); });
  });
  m.def("pile_up", [](nb::handle prepared, nb::handle sites) {
    const Reads reads = reads_of(prepared);
    const auto loci = span_of<int64_t>(sites);
    require(std::is_sorted(loci.begin(), loci.end()), "sites must be sorted");
    return columns_from([&] { return pile_up(reads, loci); });
  });
  m.def("find_sure_runs", [](nb::handle prepared, int least_quality) {
    const Reads reads = reads_of(prepared);
    return columns_from([&] { return find_sure_runs(reads, least_quality); });
  });
  m.def("count_bases",
        [](nb::handle packed, nb::handle prepared, int groups, nb::handle rows, nb::handle loci) {
          const Reference reference = reference_of(packed);
          const Reads reads = reads_of(prepared);
          const Runs runs = runs_of(prepared, groups);
          const auto chosen = span_of<bool>(rows);
          const auto masked = span_of<int64_t>(loci);
          require(chosen.size() == reads.size() && std::is_sorted(masked.begin(), masked.end()),
                  "each read must be chosen or not, and masked loci sorted");
          return columns_from([&] { return count_bases(reference, reads, runs, chosen, masked); });
        });
  m.def("recalibrate", [](nb::handle prepared, int groups, nb::handle cycles, nb::handle contexts) {
    const Reads reads = reads_of(prepared);
    const Runs runs = runs_of(prepared, groups);
    const auto by_cycle = span_of<int16_t>(cycles), by_context = span_of<int16_t>(contexts);
    auto text = without_gil([&] { return recalibrate(reads, runs, by_cycle, by_context); });
    return to_numpy(text);
  });
  m.def("take_oriented", take_oriented);
  m.def("relate_variants",
        [](nb::handle object, nb::handle stray_placements, nb::handle stray_loci) {
          const ParalogGroup paralogs = paralogs_of(object);
          const auto placements = span_of<int32_t>(stray_placements);
          const auto loci = span_of<int64_t>(stray_loci);
          require(placements.size() == loci.size(), "each mismatch needs a placement and a locus");
          return columns_from([&] { return relate_variants(paralogs, placements, loci); });
        });
  m.def("sample_genotypes", [](nb::handle object, nb::handle beliefs, int chains, int annealing,
                               int sweeps) {
    const ParalogGroup paralogs = paralogs_of(object);
    const auto integers = [&](const char* name) { return array_field<int32_t>(beliefs, name); };
    const Prior prior{integers("variant"),
                      integers("competitor"),
                      integers("direction"),
                      integers("next"),
                      integers("group"),
                      array_field<double>(beliefs, "log_odds"),
                      array_field<double>(beliefs, "with_next"),
                      field<double>(beliefs, "shared")};
    return columns_from(
        [&] { return sample_genotypes(paralogs, prior, {chains, annealing, sweeps}); });
  });
  m.def("train_profile", train_profile);
  m.def("cut_segments", [](nb::handle prepared, nb::handle region_starts, nb::handle region_ends,
                           nb::handle margins) {
    const Reads reads = reads_of(prepared);
    const auto starts = span_of<int64_t>(region_starts), ends = span_of<int64_t>(region_ends);
    const auto flanks = span_of<int32_t>(margins);
    const auto is_negative = [](int flank) { return flank < 0; };
    require(starts.size() == ends.size() && starts.size() == flanks.size() &&
                std::none_of(flanks.begin(), flanks.end(), is_negative),
            "each active region needs a start, an end and a flank");
    return columns_from([&] { return cut_segments(reads, starts, ends, flanks); });
  });
  m.def("find_repeats",
        [](std::string_view text) { return columns_from([&] { return find_repeats(text); }); });
  m.def("assemble",
        [](std::string_view reference, nb::handle bases, nb::handle letters, int k, size_t most) {
          const Strings sequences = strings_of(bases), qualities = strings_of(letters);
          return without_gil([&] { return assemble(reference, sequences, qualities, k, most); });
        });
  m.def("extend_consensus",
        [](nb::handle bases, nb::handle letters, nb::handle first_offsets, size_t max_length) {
          const Strings sequences = strings_of(bases);
          const Strings qualities = strings_of(letters);
          const auto offsets = span_of<int32_t>(first_offsets);
          return columns_from(
              [&] { return extend_consensus(sequences, qualities, offsets, max_length); });
        });
  m.def("viterbi", [](nb::handle by_step, nb::handle by_states, size_t states) {
    const auto emissions = span_of<float>(by_step);
    const auto transitions = span_of<double>(by_states);
    auto path = without_gil([&] { return viterbi(emissions, transitions, states); });
    return to_numpy(path);
  });
  m.def("shared_gains", [](nb::handle bounds, nb::handle shared, nb::handle weights,
                           nb::handle bins, nb::handle rises) {
    const SharedRows rows{span_of<int64_t>(bounds), array_field<int64_t>(shared, "read"),
                          array_field<float>(shared, "chance"), span_of<double>(weights)};
    auto gains = shared_gains(rows, span_of<int64_t>(bins), span_of<double>(rises));
    return to_numpy(gains);
  });
  m.def("best_stretch", [](nb::handle values, nb::handle earliest) {
    const BestStretch best = best_stretch(span_of<double>(values), span_of<int64_t>(earliest));
    return nb::make_tuple(best.sum, best.first, best.end);
  });
  m.def("clear_alleles", [](nb::handle likelihoods, size_t alleles, double ratio) {
    auto clear = clear_alleles(span_of<double>(likelihoods), alleles, ratio);
    return to_numpy(clear);
  });
  m.def("count_strands", [](nb::handle reverse, nb::handle allele) {
    return count_strands(span_of<bool>(reverse), span_of<int64_t>(allele));
  });
  m.def("rank_sum", [](nb::handle values, nb::handle allele) {
    return rank_sum(span_of<int64_t>(values), span_of<int64_t>(allele));
  });
  m.def("find_edits", [](std::string_view reference, std::string_view haplotype) {
    nb::list edits;
    for (const Edit& edit : find_edits(reference, haplotype)) {
      edits.append(
          nb::make_tuple(edit.start, edit.end, haplotype.substr(edit.from, edit.to - edit.from)));
    }
    return edits;
  });
  m.def("read_likelihoods",
        [](nb::handle bases, nb::handle letters, const std::vector<std::string>& texts,
           nb::handle gap_model, nb::handle origins, int reference_length, int slack) {
          const Bands bands{span_of<int32_t>(origins), reference_length, slack};
          const Strings sequences = strings_of(bases), qualities = strings_of(letters);
          const GapModel gaps{array_field<float>(gap_model, "open"),
                              array_field<float>(gap_model, "extend")};
          const std::vector<std::string_view> haplotypes(texts.begin(), texts.end());
          auto likelihoods = without_gil(
              [&] { return read_likelihoods(sequences, qualities, bands, haplotypes, gaps); });
          return to_numpy(likelihoods);
        });
}

}  // namespace siren
