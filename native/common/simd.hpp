// Vectors as wide as the level that this module is compiled for, by the GCC and Clang vector
// extension.
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>

namespace siren {

#if defined(__AVX512BW__)
constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
#else
constexpr int kVectorBytes = 16;
#endif

template <class T>
struct VectorOf {
  typedef T type __attribute__((vector_size(kVectorBytes)));
};
template <class T>
using Vector = typename VectorOf<T>::type;
template <class T>
constexpr int kLanes = kVectorBytes / sizeof(T);

template <class T>
Vector<T> load(const T* from) {
  Vector<T> v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class T>
void store(T* to, Vector<T> v) {
  std::memcpy(to, &v, sizeof v);
}

template <class T>
Vector<T> splat(T value) {
  return value - Vector<T>{};
}

template <class V>
V lane_min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
V lane_max(V a, V b) {
  return a > b ? a : b;
}

template <int First, class V, size_t... I>
V slide(V low, V high, std::index_sequence<I...>) {
#if defined(__clang__)
  return __builtin_shufflevector(low, high, (First + I)...);
#else
  return __builtin_shuffle(low, high, V{(First + I)...});
#endif
}

// A vector's worth of the lanes of `low` followed by `high`, from lane `First` on. Integer lanes
// only.
template <int First, class V>
V slide(V low, V high) {
  return slide<First>(low, high, std::make_index_sequence<sizeof(V) / sizeof(low[0])>{});
}

template <class V>
bool any_lane(V mask) {
  Vector<uint64_t> words;
  std::memcpy(&words, &mask, sizeof words);
  uint64_t any = 0;
  for (int i = 0; i < kLanes<uint64_t>; ++i) any |= words[i];
  return any != 0;
}

}  // namespace siren
