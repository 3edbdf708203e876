// The next state of a collection while writes are applied to it. Single writes, batches and the log's replay all go
// through here, so they cannot disagree.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/write/staging.h"
#include "favor/collection.h"
#include "segment/state.h"

namespace favor {

// New values by key; no value removes the key.
using MetadataChanges = std::map<std::string, std::optional<std::string>>;

// What takes one state to the next.
struct Change {
  std::shared_ptr<const Schema> schema;  // null if it stays
  MetadataChanges metadata;
  Ids removed;
  RowList added;  // these replace any rows with their ids
};

// What a commit adds to `State::logged`.
std::size_t logged_weight(std::size_t added_rows, const MetadataChanges& metadata, std::size_t dim);

// After a call throws, the transaction must be dropped. `from`, and the vectors that are passed, must outlive it.
class Transaction {
 public:
  Transaction(const State& from, Work& work);

  // As `Collection`'s, but `vectors` have been checked.
  void upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes);
  std::size_t update(IdSpan ids, const Attributes& attributes, Missing missing);
  std::size_t remove(const std::optional<IdSpan>& ids, const Filter& where);
  void add_column(const std::string& name, Type type);
  void drop_column(const std::string& name);
  void set_metadata(const std::string& key, const std::optional<std::string>& value);
  // For replay. False if the rows so far could not be read under that schema.
  [[nodiscard]] bool replace_schema(Schema replacement);

  [[nodiscard]] const IndexSettings& settings() const { return next_.corpus.settings; }
  [[nodiscard]] Work& work() const { return work_; }
  [[nodiscard]] bool changed() const;
  // Once only. Its rows are valid as long as the transaction, which takes no more writes.
  Change change();
  // The next state but for `change().added`, which it counts and does not hold.
  [[nodiscard]] const State& without_added() const { return next_; }
  [[nodiscard]] std::size_t added_bytes() const;

 private:
  [[nodiscard]] const Schema& schema() const { return *next_.corpus.schema; }
  void admit(const Attributes& attributes, std::size_t rows);
  void adopt_schema();
  bool fits_float(ColumnId column);
  void update_row(IdView id, std::span<const Attribute* const> changes, std::size_t position);
  void remove_matching(const Filter& where);
  void remove_listed(IdSpan ids, const Filter& where);
  void kill_stored(IdView id);
  void apply_kills();

  const State& from_;
  Work& work_;
  State next_;
  Schema scratch_;  // takes each change first; `next_` gets a copy if it came out different
  Staging staging_;
  std::size_t stored_rows_;    // live in `next_`'s parts
  std::vector<RowRef> kills_;  // of rows in those parts
  std::size_t applied_kills_ = 0;
  MetadataChanges metadata_changes_;
  std::shared_ptr<Metadata> metadata_;  // `next_`'s own copy, once it is changed
  std::size_t metadata_bytes_ = 0;
};

}  // namespace favor
