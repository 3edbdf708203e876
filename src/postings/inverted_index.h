// Terms in byte order, each with its posting list. A decoded one may hold any bytes, and still no call crashes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/encoding.h"
#include "postings/posting_list.h"
#include "primitives/array.h"

namespace favor {

// A longer term stands for its start.
inline constexpr std::size_t kMaxTermBytes = 255;

class InvertedIndex {
 public:
  // Empty if no row has the term.
  [[nodiscard]] PostingList find(std::string_view term) const;
  // The same for several, whose cache misses then overlap.
  void find(std::span<const std::string_view> terms, PostingList* out) const;
  [[nodiscard]] std::vector<PostingList> with_prefix(std::string_view prefix) const;
  [[nodiscard]] bool empty() const { return heads_.empty(); }
  [[nodiscard]] std::size_t bytes() const {
    return pages_.bytes() + heads_.bytes() + entries_.bytes() + lists_.bytes();
  }

  void encode(Encoder& encoder) const;
  static InvertedIndex decode(Decoder& decoder);

  // Takes the terms in rising order.
  class Writer {
   public:
    void add(std::string_view term, std::span<const RowId> rows, std::span<const std::uint32_t> values,
             std::span<const float> bounds);
    InvertedIndex finish() &&;

   private:
    std::size_t count_ = 0;
    std::string previous_;
    std::vector<std::uint64_t> pages_;
    std::vector<std::uint64_t> heads_;
    std::string entries_;
    std::string lists_;
  };

 private:
  // The page that the term would be in. The index is not empty.
  [[nodiscard]] std::size_t page_of(std::string_view term) const;
  [[nodiscard]] PostingList find_from(std::size_t page, std::string_view term) const;
  // Calls `visit(shared bytes, ending, list)` on the entries, from that page on, until it is false.
  template <class Visit>
  void scan_from(std::size_t page, Visit visit) const;

  // A page is a few entries: how many bytes a term shares with the one before, the others, and its list's two sizes.
  Array<std::uint64_t> pages_;  // where each starts in `entries_`, and in `lists_`
  Array<std::uint64_t> heads_;  // the first eight bytes of each page's first term, as a number that sorts alike
  Array<std::uint8_t> entries_;
  Array<std::uint8_t> lists_;
};

// The first eight bytes, padded with zeros. Terms with different heads sort as those do.
std::uint64_t head_of(std::string_view term);

}  // namespace favor
