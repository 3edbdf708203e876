// The next state of a collection while writes are applied to it. Single writes, batches and the log's replay all go
// through here, so they cannot disagree.
#pragma once

#include <cstddef>
#include <exception>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/write/pending_patches.h"
#include "engine/write/staging.h"
#include "favor/collection.h"
#include "segment/given_vectors.h"
#include "segment/state.h"
#include "segment/texts.h"

namespace favor {

// New values by key; no value removes the key.
using MetadataChanges = std::map<std::string, std::optional<std::string>>;

// What takes one state to the next. That state has the new schema, fields and patched values.
struct Change {
  bool new_schema = false;
  bool new_fields = false;
  MetadataChanges metadata;
  Ids removed;
  RowList added;  // these replace any rows with their ids
  std::size_t vector_bytes = 0;
  std::size_t table_bytes = 0;
  std::map<ColumnId, std::vector<RowRef>> patched = {};  // live rows of the next state, before `added` joins it

  // What it adds to `State::logged`.
  [[nodiscard]] std::size_t weight() const;
};

// `patched` is the most rows that any one column was patched in.
std::size_t logged_weight(std::size_t added, std::size_t patched);

// Checks all of an update that does not depend on the rows, and admits its attributes to `schema`.
void check_update(Schema& schema, const std::optional<IdSpan>& ids, const Filter& where, const Attributes& attributes);

// After a call throws, the transaction must be dropped. `from`, and the vectors that are passed, must outlive it.
class Transaction {
 public:
  // Thrown by a write that is past its allowance.
  struct TooLarge : std::exception {};

  Transaction(const State& from, Work& work);

  // How many more rows the writes may touch. There is no limit at first.
  void allow(std::size_t rows) { allowance_ = rows; }
  void spend(std::size_t rows);

  // As `Collection`'s. An update with vectors replaces its rows; one without patches them.
  void upsert(IdSpan ids, const std::vector<NewVectors>& vectors, const Attributes& attributes);
  std::size_t update(const std::optional<IdSpan>& ids, const Filter& where, const std::vector<NewVectors>& vectors,
                     const Attributes& attributes, Missing missing);
  std::size_t remove(const std::optional<IdSpan>& ids, const Filter& where);
  void add_column(const std::string& name, Type type);
  void drop_column(const std::string& name);
  void index_text(const std::string& name, const Language& language);
  void add_field(const FieldInfo& field);
  void drop_field(const std::string& name);
  void set_metadata(const std::string& key, const std::optional<std::string>& value);
  // For replay. False if the rows so far could not be read under the replacement.
  [[nodiscard]] bool replace_schema(Schema replacement);
  [[nodiscard]] bool replace_fields(FieldSet replacement);

  [[nodiscard]] const Schema& schema() const { return *next_.corpus.schema; }
  [[nodiscard]] const FieldSet& fields() const { return *next_.corpus.fields; }
  [[nodiscard]] Work& work() const { return work_; }
  [[nodiscard]] bool changed() const;
  // Once only. Its rows are valid as long as the transaction, which takes no more writes.
  Change change();
  // After `change`: the next state but for the added rows, which it counts and does not hold.
  [[nodiscard]] const State& without_added() const { return next_; }

 private:
  // A live row: in `staging_` if its segment is kStaged.
  static constexpr std::uint32_t kStaged = UINT32_MAX;
  // For each position of a write, its row if it has one.
  using Targets = std::vector<std::optional<RowRef>>;

  [[nodiscard]] Targets find_all(IdSpan ids) const;
  void keep_matching(Targets& rows, const Filter& where);
  std::vector<RowRef> find_matching(const Filter& where);
  [[nodiscard]] IdView id_of(RowRef at) const;
  Value value_of(const SchemaColumn& column, RowRef at);
  [[nodiscard]] std::vector<const void*> by_row(const NewVectors& vectors, std::size_t rows) const;

  void admit(const Attributes& attributes, std::size_t rows);
  void adopt_schema();
  void adopt_fields(FieldSet fields);
  void note_dropped(ColumnId column);
  void forget_texts(const std::function<bool(const TextTarget&)>& is_meant, const std::string& except);
  bool fits_float(ColumnId column);
  std::size_t update_matching(const Filter& where, const std::vector<NewVectors>& vectors,
                              const Attributes& attributes);
  void change_rows(Targets& rows, const std::vector<NewVectors>& vectors, std::size_t vector_rows,
                   const Attributes& given);
  RowId restage(RowRef at);
  void kill(RowRef at);
  void apply_kills();
  void apply_patches();

  const State& from_;
  Work& work_;
  State next_;
  Schema scratch_;  // takes each change first; `next_` gets a copy if it came out different
  Staging staging_;
  std::size_t stored_rows_;    // live in `next_`'s segments
  std::vector<RowRef> kills_;  // of rows in those segments
  std::size_t applied_kills_ = 0;
  PendingPatches patches_;  // likewise
  std::map<ColumnId, std::vector<RowRef>> patched_;
  MetadataChanges metadata_changes_;
  std::shared_ptr<Metadata> metadata_;  // `next_`'s own copy, once it is changed
  std::size_t metadata_bytes_ = 0;
  std::size_t allowance_ = SIZE_MAX;
};

}  // namespace favor
