// The module siren_genomics.siren._kernels_<level>. siren/kernels.pyi has the Python signatures.
#include "common/python.hpp"
#include "siren/cell.hpp"
#include "siren/matches.hpp"

namespace siren {
namespace {

Cell cell_of(const Reference& reference, nb::handle object) {
  const nb::object definition = object.attr("definition");
  const auto range = [&](const char* name) {
    const nb::object pair = object.attr(name);
    return Interval{nb::cast<int64_t>(pair[0]), nb::cast<int64_t>(pair[1])};
  };
  const Cell cell{field<int>(definition, "length"),
                  field<int>(definition, "distance"),
                  !field<bool>(definition, "forward_only"),
                  field<int>(definition, "block_length"),
                  array_field<int32_t>(definition, "block_offsets"),
                  range("rows"),
                  range("columns"),
                  array_field<int64_t>(object, "skipped")};
  require(cell.length <= 320 && cell.distance >= 0 && cell.distance < 15 && cell.block_length > 1 &&
              cell.block_length <= 64 && cell.skipped.size() % 2 == 0,
          "not a definition of similarity");
  for (const int offset : cell.block_offsets) {
    require(offset >= 0 && offset + cell.block_length <= cell.length,
            "a block lies outside its substring");
  }
  require(reference.holds(cell.rows.start, cell.rows.end) &&
              reference.holds(cell.columns.start, cell.columns.end) &&
              (cell.diagonal() ? cell.rows.end == cell.columns.end
                               : cell.rows.end <= cell.columns.start),
          "not a cell of the grid");
  return cell;
}

// Where each of some pairs of intervals differ, as offsets into the first of each pair.
nb::tuple find_differences(nb::handle packed, nb::handle own, nb::handle other, nb::handle sizes,
                           nb::handle strands) {
  const Reference reference = reference_of(packed);
  const auto starts = span_of<int64_t>(own), copies = span_of<int64_t>(other),
             lengths = span_of<int64_t>(sizes);
  const auto reverse = span_of<bool>(strands);
  require(copies.size() == starts.size() && lengths.size() == starts.size() &&
              reverse.size() == starts.size(),
          "the columns differ in length");
  std::vector<int32_t> bounds{0}, offsets;
  without_gil([&] {
    for (size_t row = 0; row < starts.size(); ++row) {
      const int64_t length = lengths[row];
      require(reference.holds(starts[row], starts[row] + length) &&
                  reference.holds(copies[row], copies[row] + length),
              "a copy lies outside the reference");
      for (int64_t at = 0; at < length; at += 64) {
        const Planes a = reference.planes(starts[row] + at);
        Planes b = reference.planes(copies[row] + (reverse[row] ? length - at - 64 : at));
        if (reverse[row]) b = {reverse_bits(b.low), ~reverse_bits(b.high), 0};
        const uint64_t differs =
            ((a.low ^ b.low) | (a.high ^ b.high)) & low_bits(static_cast<int>(length - at));
        for_each_bit(differs, static_cast<int>(at), [&](int offset) { offsets.push_back(offset); });
      }
      bounds.push_back(static_cast<int32_t>(offsets.size()));
    }
  });
  return nb::make_tuple(to_numpy(bounds), to_numpy(offsets));
}

Comparison comparison_of(nb::handle object, bool reverse) {
  const nb::object filter = object.attr("filter"), rate = filter.attr("error_rate");
  const Comparison c{reference_of(object.attr("target")),
                     {reference_of(object.attr("query")), reverse},
                     !reverse && field<bool>(object, "is_with_itself"),
                     field<int64_t>(rate, "numerator"),
                     field<int64_t>(rate, "denominator"),
                     field<int>(filter, "min_length"),
                     field<int>(filter, "q"),
                     field<int>(filter, "threshold"),
                     field<int>(filter, "rows"),
                     field<int>(filter, "diagonals")};
  require(c.numerator >= 0 && c.numerator < c.denominator && c.denominator >> 24 == 0 &&
              c.min_length > 0 && c.min_length >> 20 == 0 && c.q > 0 && c.threshold > 0 &&
              c.rows >= c.q && c.diagonals >> 20 == 0,
          "not a filter");
  return c;
}

nb::dict match_columns(const Comparison& c, std::vector<Anchor> anchors, const Box& cell) {
  MatchColumns found = without_gil([&] { return extend_anchors(c, std::move(anchors), cell); });
  return to_dict(found);
}

nb::dict match_cell(nb::handle object, bool reverse, nb::handle target, nb::handle query,
                    nb::handle inside) {
  const Comparison c = comparison_of(object, reverse);
  const auto in_target = span_of<int64_t>(target), in_query = span_of<int64_t>(query),
             box = span_of<int64_t>(inside);
  require(box.size() == 4, "not a cell of the grid");
  return match_columns(c, without_gil([&] { return find_anchors(c, in_target, in_query); }),
                       {box[0], box[1], box[2], box[3]});
}

nb::dict match_anchors(nb::handle object, bool reverse, nb::handle deferred) {
  const Comparison c = comparison_of(object, reverse);
  const auto numbers = span_of<int64_t>(deferred);
  std::vector<Anchor> anchors;
  for (size_t i = 0; i + 2 < numbers.size(); i += 3)
    anchors.push_back({numbers[i], numbers[i + 1], numbers[i + 2]});
  return match_columns(c, std::move(anchors), {0, c.target.size(), 0, c.query.reference.size()});
}

}  // namespace

SIREN_DEFINE_MODULE(SIREN_MODULE, m) {
  m.def("repeated_blocks", [](nb::handle packed, nb::handle object) {
    const Reference reference = reference_of(packed);
    const Cell cell = cell_of(reference, object);
    auto occurrences = without_gil([&] { return repeated_blocks(reference, cell); });
    return to_numpy(occurrences);
  });
  m.def("compare_substrings", [](nb::handle packed, nb::handle object, nb::handle sorted) {
    const Reference reference = reference_of(packed);
    const Cell cell = cell_of(reference, object);
    const auto occurrences = span_of<uint64_t>(sorted);
    CellResult result =
        without_gil([&] { return compare_substrings(reference, cell, occurrences); });
    return to_dict(result);
  });
  m.def("merge_forests", [](nb::list arrays) {
    std::vector<Span<int64_t>> forests;
    for (nb::handle array : arrays) forests.push_back(span_of<int64_t>(array));
    auto runs = without_gil([&] { return merge_forests(forests); });
    return to_numpy(runs);
  });
  m.def("join_regions", [](int64_t count, nb::handle groups, nb::handle regions, nb::handle weights,
                           int64_t least) {
    const auto group = span_of<int64_t>(groups), region = span_of<int64_t>(regions),
               weight = span_of<int64_t>(weights);
    auto families = without_gil([&] { return join_regions(count, group, region, weight, least); });
    return to_numpy(families);
  });
  m.def("find_differences", find_differences);
  m.def("match_cell", match_cell);
  m.def("match_anchors", match_anchors);
}

}  // namespace siren
