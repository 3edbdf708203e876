// What the kernel tests share: a run for each table that this CPU has, and arrays whose end cannot be overstepped.
#pragma once

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <limits>
#include <new>
#include <span>
#include <string>
#include <vector>

#include "kernels/kernels.h"
#include "primitives/bits.h"
#include "primitives/random.h"

namespace favor {

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();
inline constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();
inline constexpr std::size_t kMostRows = 40;

// An array that ends where a forbidden page starts, so that a read or a write past its end kills the test.
template <class T>
class Fenced : public std::span<T> {
 public:
  explicit Fenced(std::size_t count) {
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    bytes_ = round_up(count * sizeof(T), page) + page;
    start_ = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start_ == MAP_FAILED) throw std::bad_alloc();
    char* fence = static_cast<char*>(start_) + bytes_ - page;
    if (mprotect(fence, page, PROT_NONE) != 0) throw std::bad_alloc();
    std::span<T>::operator=({reinterpret_cast<T*>(fence) - count, count});
  }
  template <class Make>
  Fenced(std::size_t count, Make make) : Fenced(count) {
    std::generate(this->begin(), this->end(), make);
  }
  Fenced(const Fenced&) = delete;
  Fenced& operator=(const Fenced&) = delete;
  ~Fenced() { munmap(start_, bytes_); }

  // The last `count` entries.
  [[nodiscard]] T* tail(std::size_t count) const { return this->last(count).data(); }

 private:
  void* start_;
  std::size_t bytes_;
};

template <class T>
std::vector<T> list_of(const T* first, std::size_t count) {
  return {first, first + count};
}

class KernelTest : public testing::TestWithParam<const Kernels*> {
 protected:
  float between(double low, double high) { return static_cast<float>(low + (high - low) * random.unit()); }
  auto floats(double low, double high) {
    return [=, this] { return between(low, high); };
  }

  const Kernels& table = *GetParam();
  Random random{1};
};

inline std::vector<const Kernels*> every_table() {
  std::vector<const Kernels*> tables;
  for (const Kernels* const* table = usable_kernels(); *table != nullptr; ++table) tables.push_back(*table);
  return tables;
}

inline std::string table_name(const testing::TestParamInfo<const Kernels*>& info) { return info.param->name; }

}  // namespace favor
