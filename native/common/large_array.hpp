// A zeroed array for random access: on large pages where the system has them, and untouched until
// used.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <new>

namespace siren {

template <class T>
class LargeArray {
 public:
  explicit LargeArray(size_t count) : count_(count) {
    void* memory =
        mmap(nullptr, bytes(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    madvise(memory, bytes(), MADV_HUGEPAGE);
#endif
    data_ = static_cast<T*>(memory);
  }
  ~LargeArray() { munmap(data_, bytes()); }
  LargeArray(const LargeArray&) = delete;
  LargeArray& operator=(const LargeArray&) = delete;

  T& operator[](size_t i) { return data_[i]; }
  const T& operator[](size_t i) const { return data_[i]; }
  size_t size() const { return count_; }

 private:
  size_t bytes() const { return (count_ + 1) * sizeof(T); }
  size_t count_;
  T* data_;
};

}  // namespace siren
