// A collection of vectors with attributes, in memory or in a directory.
//
// Threads: every call may be made from any number of threads at once; writes take turns, and reads never wait for
// them. Small writes that arrive together are one commit, with one sync. Each read sees the newest committed state.
// Crashes: a write that returned is on disk, whole. One that did not is wholly there or wholly absent.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "favor/field.h"
#include "favor/filter.h"
#include "favor/query.h"
#include "favor/rows.h"
#include "favor/search.h"

namespace favor {

namespace detail {
struct Handle;
struct PendingWrites;
struct ScanState;
}  // namespace detail

struct CreateOptions {
  Metric metric = Metric::kL2;
  bool exist_ok = false;  // open what is at the path, if it has these fields with their sizes, metrics and types
  std::vector<ColumnInfo> columns = {};
  std::size_t m = 32;  // links a row on the graph's upper layers; twice as many on the lowest
  std::size_t ef_construction = 64;
  std::uint64_t seed = 0;
  std::size_t threads = 0;  // 0 is all cores
  // These two, `metric` and the `dim` given to `create` describe the field "".
  VectorType dtype = VectorType::kFloat32;
  bool graph = true;
  std::vector<FieldInfo> fields = {};  // any others
};

struct OpenOptions {
  bool read_only = false;
  std::chrono::duration<double> lock_timeout{0};  // how long to wait for another writer to leave
  std::size_t threads = 0;
};

// What `update` does with an id that the collection lacks.
enum class Missing : std::uint8_t { kError, kSkip };

struct ScanOptions {
  Select select = {.all = true};
  bool vectors = false;
  std::optional<Id> after = {};
  std::size_t batch_size = 1024;
  std::vector<std::string> fields = {};
  // By a column or a path, and then by id. A list counts as its element that comes first. A path's numbers come before
  // its times, strings and bools, in either direction, and rows without any of them last.
  std::optional<std::string> order_by = {};
  bool descending = false;
  std::optional<std::size_t> limit = {};
};

struct Info {
  std::optional<std::filesystem::path> path;
  std::size_t dim = 0;  // these two and `cells` are of the default field; 0 if there is none
  Metric metric = Metric::kL2;
  std::optional<Type> id_type;  // unset until the first row
  std::size_t rows = 0;
  std::size_t indexed_rows = 0;  // live rows in the graph and the cells
  std::size_t pending_rows = 0;  // live rows written since the index was last built
  std::size_t dead_rows = 0;     // replaced or deleted rows that still take space
  std::size_t cells = 0;
  std::size_t bytes = 0;  // of the files, or of the memory if there are none
  std::size_t m = 0;
  std::size_t ef_construction = 0;
  std::uint64_t seed = 0;
  std::uint64_t version = 0;  // grows with every commit
  bool read_only = false;
  bool folding = false;
  // Why this handle's last background fold failed; unset once a fold succeeds. No commit is lost by it.
  std::optional<std::string> fold_error;
  std::vector<FieldInfo> fields;
  std::vector<std::size_t> field_rows;  // for each of those, the live rows that have its vector
  // Memory that this process holds to make filters fast: for columns, and for the filters that keep coming back.
  std::size_t column_cache_bytes = 0;
  std::size_t filter_cache_bytes = 0;
  std::size_t text_index_bytes = 0;                 // of the postings of keywords and words, stored or in memory
  std::map<std::string, std::string> text_indexes;  // the language of each column that `index_text` has named
};

// Writes that are committed as one. They apply in order, to the state at the commit, and may be larger than memory.
// Destroying a batch before `commit` discards it. One thread at a time.
class Batch {
 public:
  explicit Batch(std::unique_ptr<detail::PendingWrites> impl);
  Batch(Batch&&) noexcept;
  Batch& operator=(Batch&&) noexcept;
  ~Batch();

  void upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes = {});
  void upsert_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes = {});
  void update(IdSpan ids, const Attributes& attributes, Missing missing = Missing::kError);
  void update_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes = {},
                     Missing missing = Missing::kError);
  void update_where(std::optional<IdSpan> ids, const Filter& where, const Attributes& attributes,
                    const std::vector<FieldVectors>& vectors = {}, Missing missing = Missing::kError);
  void remove(std::optional<IdSpan> ids, const Filter& where = {});
  void add_column(const std::string& name, Type type);
  void set_metadata(const std::string& key, const std::optional<std::string>& value);
  void commit(const Progress& progress = {});

 private:
  std::unique_ptr<detail::PendingWrites> impl_;
};

// The matching rows of one state, in id order unless another is asked for. One thread at a time.
class Scan {
 public:
  explicit Scan(std::unique_ptr<detail::ScanState> impl);
  Scan(Scan&&) noexcept;
  Scan& operator=(Scan&&) noexcept;
  ~Scan();

  // The next piece, or nothing at the end.
  std::optional<Rows> next();

 private:
  std::unique_ptr<detail::ScanState> impl_;
};

// A handle. Copies share it; the last one to go closes it. Vectors are passed one row after another.
// The *default field* is the field "", or else the only dense one. A call that names no field means that one.
class Collection {
 public:
  // Without a path the collection lives in memory. Refuses a path that holds anything but the likes of `lost+found`
  // and `.gitkeep`.
  static Collection create(const std::optional<std::filesystem::path>& path, std::size_t dim,
                           const CreateOptions& options = {});
  // With `options.fields` alone, which may be none.
  static Collection create(const std::optional<std::filesystem::path>& path, const CreateOptions& options);
  static Collection open(const std::filesystem::path& path, const OpenOptions& options = {});

  // Adds rows or replaces them whole. Of an id given twice, the last wins.
  void upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes = {},
              const Progress& progress = {});
  // The same for any fields. The rows have no vector in those that are left out.
  void upsert_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes = {},
                     const Progress& progress = {});
  // Changes the named attributes only; a missing value clears one. Returns how many rows it reached.
  // A name such as "$.meta.sizes[0].stock" means that one place in the document column `meta`.
  std::size_t update(IdSpan ids, const Attributes& attributes, Missing missing = Missing::kError,
                     const Progress& progress = {});
  // Also sets the named fields, and clears them in the rows that are not `present`.
  std::size_t update_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes = {},
                            Missing missing = Missing::kError, const Progress& progress = {});
  // Changes the rows that are among `ids` and match `where`, which makes it a compare-and-set. Without ids, each
  // attribute and field has one value for all the rows. Returns how many rows it reached.
  std::size_t update_where(std::optional<IdSpan> ids, const Filter& where, const Attributes& attributes,
                           const std::vector<FieldVectors>& vectors = {}, Missing missing = Missing::kError,
                           const Progress& progress = {});
  // Deletes the rows that are among `ids` and match `where`; at least one must be given. Returns how many went.
  std::size_t remove(std::optional<IdSpan> ids, const Filter& where = {}, const Progress& progress = {});
  [[nodiscard]] Batch batch();

  // Those of `ids` that exist, in the order asked.
  [[nodiscard]] Rows get(IdSpan ids, const Select& select = {.all = true}, bool vectors = true,
                         const std::vector<std::string>& fields = {}) const;
  [[nodiscard]] Scan scan(const Filter& where = {}, const ScanOptions& options = {}) const;
  [[nodiscard]] std::size_t count(const Filter& where = {}) const;
  [[nodiscard]] bool contains(const Id& id) const;
  // The commonest values of a column or a path in the matching rows: exact, by falling count and then by value. A list
  // counts a row once for each distinct element.
  [[nodiscard]] std::vector<Facet> facet(const std::string& column, const Filter& where = {},
                                         std::size_t limit = 10) const;

  [[nodiscard]] Hits search(std::span<const float> query, const Filter& where = {},
                            const SearchOptions& options = {}) const;
  // `where` holds no filter, one for all queries, or one for each.
  [[nodiscard]] std::vector<Hits> search_batch(std::span<const float> queries, std::span<const Filter> where = {},
                                               const SearchOptions& options = {}) const;
  [[nodiscard]] Explanation explain(std::span<const float> query, const Filter& where = {},
                                    const SearchOptions& options = {}) const;
  // Searches near the mean of the rows `like`, moved away from the rows `unlike`. None of them is a result.
  [[nodiscard]] Hits search_like(IdSpan like, IdSpan unlike = {}, const Filter& where = {},
                                 const SearchOptions& options = {}) const;
  // Joins the matching rows with themselves. A row is never paired with itself.
  [[nodiscard]] Pairs pairs(const PairOptions& options, const Filter& where = {}) const;

  // The rows with the highest scores, by one ranking or by several that are fused. All see one state and one filter.
  [[nodiscard]] ScoredHits query(const Query& query, const Filter& where = {}, const QueryOptions& options = {}) const;
  // `where` is as for `search_batch`.
  [[nodiscard]] std::vector<ScoredHits> query_batch(std::span<const Query> queries, std::span<const Filter> where = {},
                                                    const QueryOptions& options = {}) const;
  [[nodiscard]] QueryExplanation explain_query(const Query& query, const Filter& where = {},
                                               const QueryOptions& options = {}) const;
  // Sets the language of a column's or a path's keywords, and keeps their index in the files. No language means no
  // stems and no stop words. Without this call the language is English, and the first use builds an index.
  // The language is committed first, and stays if the build is stopped or fails.
  void index_text(const std::string& column, const std::optional<std::string>& language = "english",
                  const Progress& progress = {});

  // Folds every pending write into the index and waits. Sample `queries` calibrate `recall` from then on.
  void optimize(std::span<const float> queries = {}, const Progress& progress = {},
                const std::optional<std::string>& field = {});

  // Of the default field. Both throw InvalidInput if there is none.
  [[nodiscard]] std::size_t dim() const;
  [[nodiscard]] Metric metric() const;
  [[nodiscard]] std::vector<FieldInfo> fields() const;
  // The field of that name, or else the default field. Throws InvalidInput if there is none.
  [[nodiscard]] FieldInfo field(const std::optional<std::string>& name = {}) const;
  // No row has a vector in a new field. Adding one that exists just so changes nothing.
  void add_field(const FieldInfo& field);
  template <class Settings = Dense>
  void add_field(const std::string& name, const Settings& settings) {
    add_field(FieldInfo(name, settings));
  }
  void drop_field(const std::string& name);

  [[nodiscard]] std::vector<ColumnInfo> schema() const;
  [[nodiscard]] Info info() const;
  void add_column(const std::string& name, Type type);
  void drop_column(const std::string& name);

  // A small durable map for the user's own notes. No value removes the key.
  [[nodiscard]] std::map<std::string, std::string> metadata() const;
  [[nodiscard]] std::optional<std::string> metadata_value(const std::string& key) const;
  void set_metadata(const std::string& key, const std::optional<std::string>& value);

  // A read-only handle that stays at the present state.
  [[nodiscard]] Collection snapshot() const;
  // Writes a consistent copy to a new directory while writes go on.
  void backup(const std::filesystem::path& path, const Progress& progress = {}) const;
  // Reads every stored byte, and throws Corrupt on damage.
  void verify(const Progress& progress = {}) const;
  // Finishes a fold that is due and releases the files. Later calls throw; closing twice is harmless.
  // If that fold or the last background one failed, returns why: every commit is safe, and the next writer folds.
  std::optional<std::string> close(const Progress& progress = {});

  explicit Collection(std::shared_ptr<detail::Handle> impl);

 private:
  friend struct detail::Handle;
  std::shared_ptr<detail::Handle> impl_;
};

}  // namespace favor
