// aligner._kernels_<level>. aligner/kernels.pyi has the Python signatures.
#include "aligner/records.hpp"
#include "common/python.hpp"

namespace siren {
namespace {

Costs costs_of(nb::handle object) {
  Costs costs{{},
              field<int>(object, "clip_open"),
              field<int>(object, "clip_base"),
              field<int>(object, "gap_open"),
              field<int>(object, "deletion_base"),
              field<int>(object, "insertion_base")};
  const auto mismatch = array_field<uint8_t>(object, "mismatch");
  require(mismatch.size() == costs.mismatch.size(), "there must be a mismatch cost for each byte");
  std::copy(mismatch.begin(), mismatch.end(), costs.mismatch.begin());
  return costs;
}

Model model_of(nb::handle object) {
  const auto insert = array_field<int32_t>(object, "insert_costs");
  require(!insert.empty() && insert.size() <= 1 << 16, "there must be 1 to 65,536 insert sizes");
  Model model{costs_of(object.attr("costs")),
              {insert, *std::min_element(insert.begin(), insert.end()), field<int>(object, "improper_cost")},
              {},
              field<int>(object, "margin"),
              field<int>(object, "least_gain"),
              field<int>(object, "highest_mapq"),
              field<int>(object, "most_alternatives")};
  for (nb::handle kind : nb::object(object.attr("neighbours"))) {
    model.neighbours.push_back({field<double>(kind, "divergence"), field<double>(kind, "expected"),
                                field<double>(kind, "per_seed_hit")});
  }
  return model;
}

Batch batch_of(nb::handle names, nb::list mates, int64_t first_fragment) {
  require(mates.size() == 1 || mates.size() == 2, "a fragment has one or two reads");
  Batch batch{strings_of(names), {}, {}, static_cast<int>(mates.size()), first_fragment};
  for (int m = 0; m < batch.mates; ++m) {
    batch.sequences[m] = strings_of(mates[m][0]);
    batch.qualities[m] = strings_of(mates[m][1]);
    require(
        batch.sequences[m].size() == batch.names.size() && batch.qualities[m].size() == batch.names.size(),
        "the columns of a batch differ in length");
  }
  return batch;
}

nb::object extend(nb::handle packed, nb::handle scoring, std::string_view bases, std::string_view qualities,
                  int64_t diagonal, bool wide) {
  const Reference reference = reference_of(packed);
  const Costs costs = costs_of(scoring);
  require(
      bases.size() == qualities.size() && bases.size() <= kLongestRead && reference.holds(diagonal, diagonal),
      "not a read on the reference");
  Read read;
  read.assign(bases, qualities.data());
  Placement placement;
  if (!align_ungapped(read, reference, costs, false, diagonal, std::numeric_limits<int>::max(), placement)) {
    return nb::none();
  }
  const int ungapped_cost = placement.cost;
  Cigar steps;
  BandedAligner().align(read, reference, costs, wide ? BandedAligner::kWide : BandedAligner::kNarrow,
                        placement, steps);
  if (steps.empty()) push_step(steps, kMatch, placement.end - placement.begin);
  int edits = 0;
  while (!within_edit_distance(read, reference, false, diagonal, edits)) ++edits;
  return nb::make_tuple(ungapped_cost, edits, placement.cost, placement.start(), placement.begin,
                        to_numpy(steps));
}

}  // namespace

SIREN_DEFINE_MODULE(SIREN_MODULE, m) {
  m.def("collect_seeds", [](nb::handle packed, int64_t begin, int64_t end) {
    const Reference reference = reference_of(packed);
    auto seeds = without_gil([&] { return collect_seeds(reference, begin, end); });
    return to_numpy(seeds);
  });
  m.def("align_batch", [](nb::handle index, nb::handle parameters, nb::handle names, nb::list mates,
                          int64_t first) {
    const Reference reference = reference_of(index.attr("reference"));
    const SeedIndex seeds(array_field<uint64_t>(index, "buckets"), array_field<uint64_t>(index, "entries"));
    const Model model = model_of(parameters);
    const Batch batch = batch_of(names, mates, first);
    AlignmentColumns columns = without_gil([&] { return align_batch(reference, seeds, model, batch); });
    return to_dict(columns);
  });
  m.def("extend", extend);
}

}  // namespace siren
