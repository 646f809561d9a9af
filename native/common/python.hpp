// Conversions between NumPy arrays and columns. Only a package's module.cpp includes this.
// Arguments are borrowed, never converted: an array of the wrong type is a TypeError.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <type_traits>

#include "common/columns.hpp"
#include "genomeio/reference.hpp"

// Expands SIREN_MODULE, which the build sets, before nanobind pastes it into a symbol.
#define SIREN_DEFINE_MODULE(name, variable) NB_MODULE(name, variable)

namespace siren {

namespace nb = nanobind;

template <class T>
Span<T> span_of(nb::handle value) {
  nb::ndarray<const T, nb::c_contig, nb::device::cpu> array;
  if (!nb::try_cast(value, array, /*convert=*/false)) {
    throw nb::type_error("a kernel was given an array of the wrong type or layout");
  }
  return {array.data(), array.size()};
}

// From the (offsets, text) pair that genomeio/columns.py makes.
inline Strings strings_of(nb::handle pair) {
  const auto offsets = span_of<int32_t>(pair[0]);
  const auto text = span_of<uint8_t>(pair[1]);
  require(!offsets.empty() && offsets[0] >= 0 && std::is_sorted(offsets.begin(), offsets.end()) &&
              static_cast<size_t>(offsets[offsets.size() - 1]) <= text.size(),
          "string offsets point outside their text");
  return {offsets, reinterpret_cast<const char*>(text.data)};
}

template <class T>
T field(nb::handle object, const char* name) {
  return nb::cast<T>(object.attr(name));
}

// The attribute must be stored on the object, not computed, so that it outlives the call.
template <class T>
Span<T> array_field(nb::handle object, const char* name) {
  return span_of<T>(object.attr(name));
}

inline Reference reference_of(nb::handle object) {
  return {array_field<uint64_t>(object, "words"), array_field<int64_t>(object, "starts"),
          array_field<int64_t>(object, "ends")};
}

// Hands the vector's memory to NumPy.
template <class T>
nb::object to_numpy(std::vector<T>& values) {
  using Element = std::conditional_t<std::is_same_v<T, char>, uint8_t, T>;
  auto* owned = new std::vector<T>(std::move(values));
  owned->reserve(1);  // NumPy needs an address, also for no elements
  nb::capsule owner(owned, [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return nb::cast(nb::ndarray<nb::numpy, Element>(owned->data(), {owned->size()}, owner));
}

inline nb::object to_numpy(StringBuilder& strings) {
  return nb::make_tuple(to_numpy(strings.offsets), to_numpy(strings.text));
}

// For a struct of columns whose `each` calls its argument with every column's name and builder.
template <class Columns>
nb::dict to_dict(Columns& columns) {
  nb::dict result;
  columns.each([&](const char* name, auto& column) { result[name] = to_numpy(column); });
  return result;
}

template <class Work>
auto without_gil(Work&& work) {
  nb::gil_scoped_release release;
  return work();
}

}  // namespace siren
