// Columns as kernels see them: Arrow's layout, free of Python.
// Views borrow memory that the caller keeps alive and unchanged; builders own theirs.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace siren {

template <class T>
struct Span {
  const T* data = nullptr;
  size_t count = 0;

  Span() = default;
  Span(const T* first, size_t n) : data(first), count(n) {}
  Span(const std::vector<T>& values) : data(values.data()), count(values.size()) {}
  const T& operator[](size_t i) const { return data[i]; }
  const T* begin() const { return data; }
  const T* end() const { return data + count; }
  size_t size() const { return count; }
  bool empty() const { return count == 0; }
};

struct Strings {
  Span<int32_t> offsets;  // one more than there are strings
  const char* text = nullptr;

  size_t size() const { return offsets.size() - 1; }
  std::string_view operator[](size_t i) const {
    return {text + offsets[i], static_cast<size_t>(offsets[i + 1] - offsets[i])};
  }
};

struct StringBuilder {
  std::vector<int32_t> offsets{0};
  std::vector<char> text;

  void append(std::string_view piece) { text.insert(text.end(), piece.begin(), piece.end()); }
  char* extend(size_t bytes) {
    text.resize(text.size() + bytes);
    return text.data() + text.size() - bytes;
  }
  // Ends the string that `append` and `extend` have been adding to.
  void finish() {
    if (text.size() > size_t{std::numeric_limits<int32_t>::max()}) {
      throw std::length_error("a batch holds over 2 GB of text in one column");
    }
    offsets.push_back(static_cast<int32_t>(text.size()));
  }
  void add(std::string_view value) {
    append(value);
    finish();
  }
};

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace siren
