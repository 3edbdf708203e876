// For each of a set of vectors, the nearest others that it has met so far, by their 7-bit codes.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "primitives/array.h"
#include "primitives/work.h"
#include "vectors/code_space.h"

namespace favor {

class NearLists {
 public:
  // Each list holds `width` rows, a multiple of kKeyGroup.
  NearLists(const CodeSpace& space, const VectorRows& vectors, std::size_t width, Work& work);

  [[nodiscard]] const ByteVector& code(RowId row) const { return codes_[row]; }
  // Keys of a score and a row, lowest first. Valid once no thread is in `meet`.
  [[nodiscard]] std::span<const std::uint64_t> list(RowId row) const;

  // Every guest meets every host, and either may enter the other's list. Any number of threads may call it at once.
  void meet(std::span<const RowId> hosts, std::span<const RowId> guests);

 private:
  struct Tiles;

  [[nodiscard]] float limit(RowId row) const { return limits_[row].load(std::memory_order_relaxed); }
  [[nodiscard]] PairedRow paired(RowId row) const;
  [[nodiscard]] Tiles lay_out(std::span<const RowId> hosts) const;
  void meet_few(std::span<const RowId> hosts, std::span<const RowId> guests);
  void enter(RowId owner, float score, RowId other);

  bool dot_;
  std::size_t size_;
  std::size_t width_;
  Buffer<std::int8_t> bytes_;
  std::vector<ByteVector> codes_;
  std::vector<std::int32_t> corrections_;
  Buffer<std::uint64_t> keys_;
  std::vector<std::atomic<float>> limits_;  // the last score of each list
  std::vector<std::atomic_flag> locks_;
};

}  // namespace favor
