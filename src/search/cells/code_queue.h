// Scores a stream of one segment's rows into a shortlist, always asking the memory for rows well before it needs them.
// With signs to screen them by, only the rows that pass are scored by their 4-bit codes.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "search/rank/shortlist.h"
#include "vectors/nibble_codes.h"
#include "vectors/sign_rows.h"

namespace favor {

class CodeQueue {
 public:
  // The arguments of these two must outlive the last call.
  void reset(std::uint32_t segment, const NibbleCodes& codes, const NibbleQuery& query, Shortlist& shortlist);
  void screen_by(const SignRows& signs, const SignRowQuery& query);

  // Where to write up to `count` more rows, before `push`.
  RowId* room_for(std::size_t count) { return intake().room_for(count); }
  void push(std::size_t count) {
    Waiting& waiting = intake();
    waiting.size += count;
    if (waiting.size - waiting.fetched >= (signs_ != nullptr ? kSignRowGroup : step_)) advance();
  }
  void push_range(RowId begin, RowId end) {
    count_into(room_for(end - begin), begin, end);
    push(end - begin);
  }
  void push_all(std::span<const RowId> rows) {
    std::ranges::copy(rows, room_for(rows.size()));
    push(rows.size());
  }
  // The same for rows that have passed a screen. They are few and likely, so they do not wait for a whole step.
  RowId* room_for_screened(std::size_t count) { return chosen_.room_for(count); }
  void push_screened(std::size_t count);

  void flush();
  [[nodiscard]] const Shortlist& shortlist() const { return *shortlist_; }

 private:
  // Rows before `done` are dealt with, and those before `fetched` have been asked of the memory.
  struct Waiting {
    std::vector<RowId> rows;
    std::size_t size = 0;
    std::size_t fetched = 0;
    std::size_t done = 0;

    RowId* room_for(std::size_t count) {
      if (rows.size() < size + count + kKernelSlack) rows.resize(2 * (size + count + kKernelSlack));
      return rows.data() + size;
    }
    void clear() { size = fetched = done = 0; }
    // These two move their mark on by at most `most` rows, and return those.
    std::span<const RowId> fetch(std::size_t most);
    std::span<const RowId> take(std::size_t most);
  };

  Waiting& intake() { return signs_ != nullptr ? unscreened_ : chosen_; }
  void advance();
  void screen_step();
  void score_steps();
  void score(std::span<const RowId> rows, std::span<const RowId> next = {});

  std::uint32_t part_ = 0;
  std::size_t step_ = 0;  // rows scored while the memory fetches as many more
  const NibbleCodes* codes_ = nullptr;
  const NibbleQuery* query_ = nullptr;
  const SignRows* signs_ = nullptr;
  const SignRowQuery* sign_query_ = nullptr;
  Shortlist* shortlist_ = nullptr;
  Waiting unscreened_;
  Waiting chosen_;
};

}  // namespace favor
