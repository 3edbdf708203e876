#include "search/keywords/live_text.h"

#include <algorithm>

#include "filter/evaluate/row_lists.h"

namespace favor {
namespace {

// Of each list: all of a short one, and the headers of a long one.
constexpr std::size_t kBytesAskedAhead = 512;

// `later` are the runs that lie over this one.
GoneRows gone_from(const LiveSegment& live, const ColumnRun& run, const TextIndex& index,
                   std::span<const TableColumn::Run> later) {
  GoneRows gone;
  gone.rows = live.dead.rows();
  gone.replaced.resize(later.empty() ? 0 : words_for(live.table().size()));
  for (const TableColumn::Run& patch : later) {
    for (const RowId row : patch->sparse->rows()) set_bit(gone.replaced.data(), gone.rows.emplace_back(row));
  }
  tidy_rows(gone.rows, live.table().size());
  std::erase_if(gone.rows, [&](RowId row) {
    const RowId place = run.sparse ? run.sparse->place_of(row) : row;
    const std::uint64_t length = index.lengths[place];
    gone.length += length;
    return length == 0;
  });
  return gone;
}

}  // namespace

LiveText::LiveText(const Corpus& corpus, std::string_view name, const TextTarget& target, TermCensus census)
    : corpus_(corpus), name_(name), census_(census), column_(target.column), key_(keywords_of(*corpus.schema, target)) {
  double length = 0;
  for (std::uint32_t segment = 0; segment < corpus.segments.size(); ++segment) {
    const LiveSegment& live = corpus.segments[segment];
    const TableColumn* column = live.table().column(column_);
    for (std::size_t at = 0; column != nullptr && at < column->runs().size(); ++at) {
      const ColumnRun& run = *column->runs()[at];
      std::shared_ptr<const TextIndex> index = run.text_index(key_);
      if (index == nullptr) continue;
      const std::span<const TableColumn::Run> later = column->runs().subspan(at + 1);
      std::shared_ptr<const GoneRows> gone;
      if (live.dead.count() > 0 || !later.empty()) {
        gone = index->gone.get({live.dead.count(), column->patch_stamp()},
                               [&] { return gone_from(live, run, *index, later); });
      }
      rows_ += static_cast<double>(index->rows_with_terms) - static_cast<double>(gone ? gone->rows.size() : 0);
      length += static_cast<double>(index->total_length) - static_cast<double>(gone ? gone->length : 0);
      const TextWeights weights{&index->lengths, run.sparse ? &*run.sparse : nullptr,
                                later.empty() ? nullptr : gone->replaced.data(), Saturation(), index->saturation()};
      runs_.push_back({segment, std::move(index), std::move(gone), weights});
    }
  }
  rows_ = census.count(TermCensus::Count::kTextRows, name, rows_);
  length = census.count(TermCensus::Count::kTextLength, name, length);
  for (Run& run : runs_) run.weights.live = Saturation(std::max(length, 1.0) / std::max(rows_, 1.0));
}

void LiveText::for_each_list(std::span<const AskedWords::Term> terms, double weight,
                             const std::function<void(std::size_t, std::uint32_t, const Term&)>& visit) const {
  std::vector<std::string_view> texts(terms.size());
  std::ranges::transform(terms, texts.begin(), &AskedWords::Term::text);
  std::vector<PostingList> lists(runs_.size() * terms.size());
  for (std::size_t run = 0; run < runs_.size(); ++run)
    runs_[run].index->terms.find(texts, lists.data() + run * terms.size());
  for (const PostingList& list : lists) prefetch(list.bytes.data(), std::min(list.bytes.size(), kBytesAskedAhead));

  for (std::size_t place = 0; place < terms.size(); ++place) {
    const auto list_in = [&](const Run& run) {
      return lists[static_cast<std::size_t>(&run - runs_.data()) * terms.size() + place];
    };
    std::size_t rows_with_term = 0;
    for (const Run& run : runs_) {
      const std::size_t table_rows = corpus_.segments[run.segment].table().size();
      rows_with_term += list_in(run).count - (run.gone ? run.gone->count_in(list_in(run), table_rows) : 0);
    }
    if (rows_with_term == 0) continue;
    const double having =
        census_.count(TermCensus::Count::kRowsWithTerm, name_, static_cast<double>(rows_with_term), texts[place]);
    const double asked = weight * static_cast<double>(terms[place].count);
    const auto factor = static_cast<float>(asked * (kBm25K1 + 1) * idf(std::max(rows_, having), having));
    for (const Run& run : runs_) {
      if (list_in(run).count > 0) visit(place, run.segment, {list_in(run), factor, &run.weights});
    }
  }
}

void LiveText::for_each_text(RowRef at, const std::function<void(std::string_view)>& visit) const {
  const TableColumn* column = corpus_.segments[at.segment].table().column(column_);
  const TableColumn::Place place = column != nullptr ? column->locate(at.row) : TableColumn::Place();
  if (place.values != nullptr) favor::for_each_text(*place.values, key_.path, place.row, visit);
}

}  // namespace favor
