// The module siren_genomics.aligner._kernels_<level>. aligner/kernels.pyi has the Python
// signatures.
#include "aligner/differences.hpp"
#include "aligner/exhaustive.hpp"
#include "aligner/placements.hpp"
#include "aligner/records.hpp"
#include "aligner/smith_waterman.hpp"
#include "common/python.hpp"

namespace siren {
namespace {

Costs costs_of(nb::handle object) {
  Costs costs{{},
              field<int>(object, "clip_open"),
              field<int>(object, "clip_base"),
              field<int>(object, "gap_open"),
              field<int>(object, "deletion_base"),
              field<int>(object, "insertion_base"),
              field<int>(object, "repeat_base"),
              field<int>(object, "repeat_gap_open")};
  const auto mismatch = array_field<uint8_t>(object, "mismatch");
  require(mismatch.size() == costs.mismatch.size(), "there must be a mismatch cost for each byte");
  std::copy(mismatch.begin(), mismatch.end(), costs.mismatch.begin());
  return costs;
}

FmIndex fm_index_of(nb::handle part) {
  return {array_field<uint64_t>(part, "blocks"), array_field<int32_t>(part, "suffixes"),
          field<int64_t>(part, "start"), field<uint32_t>(part, "primary")};
}

SeedIndex seeds_of(nb::handle index) {
  return {array_field<uint64_t>(index, "buckets"), array_field<uint64_t>(index, "entries"),
          nb::hasattr(index, "descriptor") ? field<int>(index, "descriptor") : -1};
}

nb::tuple take_hits(nb::handle index, nb::handle wanted, size_t most_hits) {
  const SeedIndex seeds = seeds_of(index);
  const auto hashes = span_of<uint64_t>(wanted);
  std::vector<uint64_t> entries;
  std::vector<uint8_t> counts;
  require(most_hits <= 255, "a count must fit in a byte");
  without_gil([&] {
    for (const uint64_t hash : hashes)
      counts.push_back(static_cast<uint8_t>(seeds.take(hash, most_hits, entries)));
  });
  return nb::make_tuple(to_numpy(entries), to_numpy(counts));
}

Intervals intervals_of(nb::handle spans) {
  const Intervals intervals{array_field<int64_t>(spans, "starts"),
                            array_field<int64_t>(spans, "ends")};
  require(intervals.starts.size() == intervals.ends.size(),
          "each interval needs a start and an end");
  return intervals;
}

Indexes indexes_of(nb::handle index, nb::list fm_parts) {
  const nb::object steps = index.attr("neighbourhood"), definition = index.attr("definition");
  const nb::object repeats = index.attr("repeats"), alt_map = index.attr("alt_map");
  Indexes indexes{reference_of(index.attr("reference")),
                  seeds_of(index),
                  {array_field<int64_t>(steps, "starts"), array_field<uint16_t>(steps, "values"),
                   field<int>(definition, "length"), field<int>(definition, "distance")},
                  intervals_of(repeats.attr("all")),
                  intervals_of(repeats.attr("satellites")),
                  {array_field<int64_t>(alt_map, "loci"), array_field<int64_t>(alt_map, "places"),
                   field<int>(alt_map, "reach")},
                  {}};
  const Neighbourhood& near = indexes.neighbourhood;
  require(
      near.starts.size() == near.values.size() && near.length > 0 && near.distance <= kMaxTolerance,
      "not a neighbourhood annotation");
  require(indexes.alt_map.loci.size() == indexes.alt_map.places.size(), "not an ALT map");
  for (nb::handle part : fm_parts) indexes.fm.push_back(fm_index_of(part));
  return indexes;
}

Effort effort_of(nb::handle object) {
  return {field<double>(object, "doubt"), field<double>(object, "doubt_beside_others"),
          field<int>(object, "margin"), field<double>(object, "unseen_per_placement")};
}

std::vector<Neighbours> neighbours_of(nb::object kinds) {
  std::vector<Neighbours> neighbours;
  for (nb::handle kind : kinds) {
    neighbours.push_back({field<double>(kind, "divergence"), field<double>(kind, "expected"),
                          field<double>(kind, "per_seed_hit"),
                          field<double>(kind, "per_annotated")});
  }
  return neighbours;
}

Bounds bounds_of(nb::handle object) {
  return {field<int>(object, "hits"),    field<int>(object, "placements"),
          field<int>(object, "gapped"),  field<int>(object, "wide"),
          field<int>(object, "rescues"), field<int>(object, "rescue_diagonals")};
}

Model model_of(nb::handle object, nb::handle reference) {
  const auto insert = array_field<int32_t>(object, "insert_costs");
  require(!insert.empty() && insert.size() <= 1 << 16, "there must be 1 to 65,536 insert sizes");
  std::vector<int> circles;
  for (nb::handle contig : object.attr("circles")) circles.push_back(nb::cast<int>(contig));
  return {costs_of(object.attr("costs")),
          {insert, *std::min_element(insert.begin(), insert.end()),
           field<int>(object, "improper_cost"), field<bool>(object, "outward"), circles},
          {neighbours_of(object.attr("neighbours")),
           neighbours_of(object.attr("satellite_neighbours"))},
          {field<double>(object, "island_divergence"), field<double>(object, "island_share")},
          field<int>(object, "min_gain"),
          field<int>(object, "alt_cost"),
          field<bool>(object, "shuns_alt"),
          field<int>(object, "chance_length"),
          array_field<bool>(reference, "is_alt"),
          field<int>(object, "max_mapq"),
          field<int>(object, "max_alternatives"),
          field<int>(object, "copy_allowance"),
          field<int>(object, "short_read"),
          {effort_of(object.attr("effort")), effort_of(object.attr("short_read_effort"))},
          bounds_of(object.attr("bounds")),
          bounds_of(object.attr("satellite_bounds")),
          bounds_of(object.attr("poor_fit_bounds"))};
}

Batch batch_of(nb::handle names, nb::list mates, int64_t first_fragment) {
  require(mates.size() == 1 || mates.size() == 2, "a fragment has one or two reads");
  Batch batch{strings_of(names), {}, {}, static_cast<int>(mates.size()), first_fragment};
  for (int m = 0; m < batch.mates; ++m) {
    batch.sequences[m] = strings_of(mates[m][0]);
    batch.qualities[m] = strings_of(mates[m][1]);
    require(batch.sequences[m].size() == batch.names.size() &&
                batch.qualities[m].size() == batch.names.size(),
            "the columns of a batch differ in length");
  }
  return batch;
}

nb::object extend(nb::handle packed, nb::handle scoring, std::string_view bases,
                  std::string_view qualities, int64_t diagonal, bool wide) {
  const Reference reference = reference_of(packed);
  const Costs costs = costs_of(scoring);
  require(bases.size() == qualities.size() && bases.size() <= kMaxReadLength &&
              reference.holds(diagonal, diagonal),
          "not a read on the reference");
  Read read;
  read.assign(bases, qualities.data());
  Placement placement;
  if (!align_ungapped(read, reference, costs, false, diagonal, placement)) {
    return nb::none();
  }
  const int ungapped_cost = placement.cost;
  Cigar steps;
  BandedAligner().align(read, reference, costs,
                        wide ? BandedAligner::kWide : BandedAligner::kNarrow, placement, steps);
  if (steps.empty()) push_step(steps, kMatch, placement.end - placement.begin);
  int edits = 0;
  while (!within_edit_distance(read, reference, false, diagonal, edits)) ++edits;
  return nb::make_tuple(ungapped_cost, edits, placement.cost, placement.start(), placement.begin,
                        to_numpy(steps));
}

nb::tuple describe_alignments(nb::handle packed, nb::handle starts, nb::handle cigar_column,
                              nb::handle bases) {
  const Reference reference = reference_of(packed);
  const auto loci = span_of<int64_t>(starts);
  const Strings cigars = strings_of(cigar_column), sequences = strings_of(bases);
  require(cigars.size() == loci.size() && sequences.size() == loci.size(),
          "the columns differ in length");
  std::vector<int32_t> edits, scores;
  StringBuilder md;
  without_gil([&] {
    Cigar cigar;
    std::string padded;
    std::vector<char> scratch;
    for (size_t row = 0; row < loci.size(); ++row) {
      cigar.clear();
      require(parse_cigar(cigars[row], cigar) &&
                  reference.holds(loci[row], loci[row] + reference_length(cigar)),
              "not an alignment on the reference");
      size_t length = 0;
      for (const uint32_t step : cigar)
        length += consumes_read(operation_of(step)) ? length_of(step) : 0;
      require(length == sequences[row].size(), "a CIGAR does not fit its read's length");
      padded.assign(sequences[row]).append(8, 'N');
      const Differences found =
          find_differences(reference, loci[row], cigar, padded.data(), &md, scratch);
      edits.push_back(found.edits), scores.push_back(found.score);
    }
  });
  return nb::make_tuple(to_numpy(edits), to_numpy(md), to_numpy(scores));
}

nb::list find_matches(nb::handle part, nb::handle symbols, int errors) {
  const FmIndex index = fm_index_of(part);
  const Query query = span_of<uint8_t>(symbols);
  const int length = static_cast<int>(query.size());
  require(errors < length, "a query must be longer than its errors are many");
  std::vector<Match> matches;
  if (errors >= 0) index.block_search(query, 0, length, errors, matches);
  for (int at = 0; errors < 0 && at < length;) at = index.maximal_matches(query, at, 1, matches);
  nb::list hits;
  for (const Match& match : matches) {
    for (uint32_t row = match.rows.first; row < match.rows.first + match.rows.count; ++row) {
      bool reverse;
      const int64_t locus = index.locus(row, match.end - match.begin, reverse);
      hits.append(nb::make_tuple(match.begin, match.end, locus, reverse));
    }
  }
  return hits;
}

nb::dict smith_waterman(nb::handle query_column, nb::handle target_column, nb::handle matrix,
                        int gap_open, int gap_extend) {
  const auto scores = span_of<int32_t>(matrix);
  const Scoring scoring{scores, static_cast<int>(std::lround(std::sqrt(scores.size()))), gap_open,
                        gap_extend};
  require(scoring.symbols > 0 && scores.size() == size_t(scoring.symbols) * scoring.symbols &&
              gap_extend > 0 && gap_open >= gap_extend,
          "not a scoring scheme");
  const auto split = [&](nb::handle column) {
    const Strings texts = strings_of(column);
    std::vector<Symbols> all;
    for (size_t i = 0; i < texts.size(); ++i) {
      const Symbols& text =
          all.emplace_back(reinterpret_cast<const uint8_t*>(texts[i].data()), texts[i].size());
      uint8_t highest = 0;
      for (const uint8_t symbol : text) highest = std::max(highest, symbol);
      require(highest < scoring.symbols, "a symbol is not in the matrix");
    }
    return all;
  };
  const std::vector<Symbols> queries = split(query_column);
  std::vector<Symbols> targets = split(target_column);
  if (targets.size() == 1) targets.resize(queries.size(), Symbols(targets[0]));
  require(queries.size() == targets.size(), "there must be one target, or one for each query");
  LocalAlignments alignments =
      without_gil([&] { return align_locally(queries, targets, scoring); });
  return to_dict(alignments);
}

}  // namespace

SIREN_DEFINE_MODULE(SIREN_MODULE, m) {
  m.def("find_hits",
        [](nb::handle packed, nb::handle sequences, int errors, bool hamming, int q,
           nb::handle steps, nb::handle thresholds, size_t most) -> nb::object {
          const Reference reference = reference_of(packed);
          const Strings reads = strings_of(sequences);
          const HitFilter filter{errors, hamming, q, span_of<int32_t>(steps),
                                 span_of<int32_t>(thresholds)};
          auto found = without_gil([&] { return find_hits(reference, reads, filter, most); });
          return found ? nb::object(to_dict(*found)) : nb::none();
        });
  m.def("collect_seeds", [](nb::handle packed, int64_t begin, int64_t end) {
    const Reference reference = reference_of(packed);
    auto seeds = without_gil([&] { return collect_seeds(reference, begin, end); });
    return to_numpy(seeds);
  });
  m.def("hash_seeds", [](nb::handle column) {
    const Strings reads = strings_of(column);
    auto hashes = without_gil([&] { return hash_seeds(reads); });
    return to_numpy(hashes);
  });
  m.def("take_hits", take_hits);
  m.def("align_batch", [](nb::handle index, nb::list fm_parts, nb::handle parameters,
                          nb::handle names, nb::list mates, int64_t first) {
    const Indexes indexes = indexes_of(index, fm_parts);
    const Model model = model_of(parameters, index.attr("reference"));
    const Batch batch = batch_of(names, mates, first);
    AlignmentColumns columns = without_gil([&] { return align_batch(indexes, model, batch); });
    return nb::make_tuple(to_dict(columns), to_dict(columns.alternatives),
                          to_dict(columns.other_parts));
  });
  m.def("place_batch", [](nb::handle index, nb::list fm_parts, nb::handle parameters,
                          nb::handle names, nb::list mates) {
    const Indexes indexes = indexes_of(index, fm_parts);
    const Model model = model_of(parameters, index.attr("reference"));
    const Batch batch = batch_of(names, mates, 0);
    PlacementColumns columns = without_gil([&] { return place_batch(indexes, model, batch); });
    return to_dict(columns);
  });
  m.def("describe_alignments", describe_alignments);
  m.def("smith_waterman", smith_waterman);
  m.def("find_matches", find_matches);
  m.def("extend", extend);
}

}  // namespace siren
