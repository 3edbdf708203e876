#include "postings/inverted_index.h"

#include <algorithm>
#include <array>

#include "postings/varint.h"
#include "primitives/binary_search.h"

namespace favor {
namespace {

// A look-up reads half a page. With fewer terms, the pages' own bytes would tell.
constexpr std::size_t kPageTerms = 20;
constexpr std::size_t kUsualPageBytes = 8 * kPageTerms;
constexpr std::size_t kTermsFoundTogether = 16;

Array<std::uint8_t> array_of(const std::string& bytes) {
  return Array<std::uint8_t>::copy_of({reinterpret_cast<const std::uint8_t*>(bytes.data()), bytes.size()});
}

}  // namespace

std::uint64_t head_of(std::string_view term) {
  std::uint64_t head = 0;
  for (std::size_t at = 0; at < sizeof(head); ++at) {
    head = head << 8U | (at < term.size() ? static_cast<std::uint8_t>(term[at]) : 0U);
  }
  return head;
}

std::size_t InvertedIndex::page_of(std::string_view term) const {
  const std::uint64_t head = head_of(term);
  const auto starts_no_later = [&](std::size_t page) {
    if (heads_[page] != head) return false;
    const std::uint64_t start = pages_[2 * page];
    if (start >= entries_.size() || entries_.size() - start < std::size_t{2} + entries_[start + 1]) return false;
    return std::string_view(reinterpret_cast<const char*>(&entries_[start + 2]), entries_[start + 1]) <= term;
  };
  // The heads alone nearly always settle it, and comparing them takes no branch.
  std::size_t after = count_below(std::span(heads_.data(), heads_.size()), head);
  if (after < heads_.size() && heads_[after] == head) after = first_failing(after, heads_.size(), starts_no_later);
  return std::max<std::size_t>(after, 1) - 1;
}

template <class Visit>
void InvertedIndex::scan_from(std::size_t page, Visit visit) const {
  if (pages_[2 * page] > entries_.size()) return;
  const std::uint8_t* at = entries_.data() + pages_[2 * page];
  std::uint64_t list = pages_[2 * page + 1];
  while (entries_.end() - at > 2 && entries_.end() - at > 2 + at[1]) {
    const std::size_t shared = at[0];
    const std::string_view ending(reinterpret_cast<const char*>(at + 2), at[1]);
    at += 2 + ending.size();
    const std::uint64_t count = take_varint(at);
    const std::uint64_t bytes = take_varint(at);
    if (list > lists_.size() || bytes > lists_.size() - list) return;
    if (!visit(shared, ending, PostingList{{lists_.data() + list, bytes}, count})) return;
    list += bytes;
  }
}

PostingList InvertedIndex::find(std::string_view term) const {
  PostingList found;
  find({&term, 1}, &found);
  return found;
}

void InvertedIndex::find(std::span<const std::string_view> terms, PostingList* out) const {
  std::fill_n(out, terms.size(), PostingList());
  std::array<std::size_t, kTermsFoundTogether> pages;
  for (std::size_t first = 0; first < terms.size() && !empty(); first += pages.size()) {
    const std::size_t count = std::min(pages.size(), terms.size() - first);
    const auto term = [&](std::size_t at) { return terms[first + at].substr(0, kMaxTermBytes); };
    for (std::size_t at = 0; at < count; ++at) {
      pages[at] = page_of(term(at));
      prefetch(&pages_[2 * pages[at]]);
    }
    for (std::size_t at = 0; at < count; ++at) {
      const std::size_t start = std::min<std::size_t>(pages_[2 * pages[at]], entries_.size());
      prefetch(entries_.data() + start, std::min(kUsualPageBytes, entries_.size() - start));
    }
    for (std::size_t at = 0; at < count; ++at) out[first + at] = find_from(pages[at], term(at));
  }
}

PostingList InvertedIndex::find_from(std::size_t page, std::string_view term) const {
  PostingList found;
  std::size_t matched = 0;  // bytes of the entry before, which was below the term
  scan_from(page, [&](std::size_t shared, std::string_view ending, const PostingList& list) {
    if (shared != matched) return shared > matched;
    const auto [own, wanted] = std::ranges::mismatch(ending, term.substr(matched));
    if (wanted == term.end()) {
      if (own == ending.end()) found = list;
      return false;
    }
    matched = static_cast<std::size_t>(wanted - term.begin());
    return own == ending.end() || static_cast<std::uint8_t>(*own) < static_cast<std::uint8_t>(*wanted);
  });
  return found;
}

std::vector<PostingList> InvertedIndex::with_prefix(std::string_view prefix) const {
  if (empty()) return {};
  prefix = prefix.substr(0, kMaxTermBytes);
  std::vector<PostingList> found;
  std::string term;
  scan_from(page_of(prefix), [&](std::size_t shared, std::string_view ending, const PostingList& list) {
    term.resize(shared);
    term.append(ending);
    if (term.starts_with(prefix)) found.push_back(list);
    return std::string_view(term).substr(0, prefix.size()) <= prefix;
  });
  return found;
}

void InvertedIndex::encode(Encoder& encoder) const {
  encoder.put_array(heads_);
  encoder.put_array(pages_);
  encoder.put_array(entries_);
  encoder.put_array(lists_);
}

InvertedIndex InvertedIndex::decode(Decoder& decoder) {
  InvertedIndex index;
  index.heads_ = decoder.get_array<std::uint64_t>();
  index.pages_ = decoder.get_array<std::uint64_t>(2 * index.heads_.size());
  index.entries_ = decoder.get_array<std::uint8_t>();
  index.lists_ = decoder.get_array<std::uint8_t>();
  return index;
}

void InvertedIndex::Writer::add(std::string_view term, std::span<const RowId> rows,
                                std::span<const std::uint32_t> values, std::span<const float> bounds) {
  const std::size_t start = lists_.size();
  if (count_++ % kPageTerms == 0) {
    pages_.insert(pages_.end(), {entries_.size(), start});
    heads_.push_back(head_of(term));
    previous_.clear();
  }
  append_posting_list(rows, values, bounds, lists_);
  const auto shared = static_cast<std::size_t>(std::ranges::mismatch(term, previous_).in1 - term.begin());
  entries_.push_back(static_cast<char>(shared));
  entries_.push_back(static_cast<char>(term.size() - shared));
  entries_.append(term.substr(shared));
  append_varint(rows.size(), entries_);
  append_varint(lists_.size() - start, entries_);
  previous_ = term;
}

InvertedIndex InvertedIndex::Writer::finish() && {
  InvertedIndex index;
  index.pages_ = Array<std::uint64_t>::copy_of(pages_);
  index.heads_ = Array<std::uint64_t>::copy_of(heads_);
  index.entries_ = array_of(entries_);
  index.lists_ = array_of(lists_);
  return index;
}

}  // namespace favor
