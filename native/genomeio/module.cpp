// genomeio._native: the parsers, the archive's codec, and what this processor can run. Built for
// the base level only.
#include "common/python.hpp"
#include "genomeio/archive.hpp"
#include "genomeio/bam.hpp"
#include "genomeio/fastq.hpp"

namespace siren {
namespace {

std::string_view text_of(nb::handle array) {
  const auto bytes = span_of<uint8_t>(array);
  return {reinterpret_cast<const char*>(bytes.data), bytes.size()};
}

nb::list vector_levels() {
  nb::list levels;
  levels.append("base");
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return levels;
  levels.append("avx2");
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq")) {
    levels.append("avx512");
  }
#endif
  return levels;
}

}  // namespace

SIREN_DEFINE_MODULE(SIREN_MODULE, m) {
  m.def("vector_levels", vector_levels);
  m.def("decode_reference", [](nb::handle packed, int64_t begin, int64_t end) {
    const Reference reference = reference_of(packed);
    require(begin >= 0 && begin <= end && end + 128 <= reference.size(),
            "not a range of the reference");
    std::string bases(end - begin + 64, 'N');
    reference.decode(begin, end - begin, bases.data());
    bases.resize(end - begin);
    return bases;
  });
  m.def("scan_fastq", [](nb::handle data, bool final, int64_t first, int64_t stride,
                         size_t longest) {
    const std::string_view text = text_of(data);
    FastqScan scan = without_gil([&] { return scan_fastq(text, final, first, stride, longest); });
    return nb::make_tuple(scan.consumed, scan.records, to_numpy(scan.marks), scan.lowest_quality,
                          scan.highest_quality, scan.bases);
  });
  m.def("parse_fastq", [](nb::handle data, int64_t first, nb::handle table) {
    const auto recoding = span_of<uint8_t>(table);
    const std::string_view text = text_of(data);
    FastqColumns columns = without_gil([&] { return parse_fastq(text, first, recoding); });
    return to_dict(columns);
  });
  m.def("encode_block", [](nb::handle packed, nb::list files, int mates, nb::handle locus,
                           nb::handle reverse, nb::handle cigar) {
    const Reference reference = reference_of(packed);
    const ReadPlaces places{span_of<int64_t>(locus), span_of<uint8_t>(reverse), strings_of(cigar)};
    std::vector<std::string_view> texts;
    for (const nb::handle file : files) texts.push_back(text_of(file));
    nb::list streams;
    for (const auto& stream :
         without_gil([&] { return encode_block(reference, texts, mates, places); }))
      streams.append(nb::bytes(stream.data(), stream.size()));
    return streams;
  });
  m.def("decode_block",
        [](nb::handle packed, nb::list coded, int mates, int64_t reads, nb::handle sizes) {
          const Reference reference = reference_of(packed);
          const auto lengths = span_of<int64_t>(sizes);
          std::array<std::string_view, 4> streams;
          require(coded.size() == streams.size(), "a block has four streams");
          for (size_t name = 0; name < streams.size(); ++name) streams[name] = text_of(coded[name]);
          nb::list texts;
          for (auto& text :
               without_gil([&] { return decode_block(reference, streams, mates, reads, lengths); }))
            texts.append(to_numpy(text));
          return texts;
        });
  m.def("measure_bam", [](nb::handle data) {
    const BamExtent extent = measure_bam(text_of(data));
    return nb::make_tuple(extent.header, extent.whole);
  });
  m.def("decode_bam", [](nb::handle data, int default_quality) {
    const std::string_view text = text_of(data);
    BamColumns columns = without_gil([&] { return decode_bam(text, default_quality); });
    return to_dict(columns);
  });
}

}  // namespace siren
