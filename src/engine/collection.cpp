// The calls of `Collection` that only pass on to the writer or read one state.
#include "favor/collection.h"

#include "engine/handle.h"
#include "engine/read/matching.h"
#include "engine/safekeeping.h"
#include "segment/checks.h"

namespace favor {

Collection::Collection(std::shared_ptr<detail::Handle> impl) : impl_(std::move(impl)) {}

void Collection::upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes,
                        const Progress& progress) {
  Writer& writer = impl_->writer();
  check_vectors(impl_->pin()->corpus.settings, vectors, size_of(ids));
  writer.write([&](Transaction& transaction) { transaction.upsert(ids, vectors, attributes); }, progress);
}

std::size_t Collection::update(IdSpan ids, const Attributes& attributes, Missing missing, const Progress& progress) {
  std::size_t reached = 0;
  impl_->writer().write([&](Transaction& transaction) { reached = transaction.update(ids, attributes, missing); },
                        progress);
  return reached;
}

std::size_t Collection::remove(std::optional<IdSpan> ids, const Filter& where, const Progress& progress) {
  std::size_t removed = 0;
  impl_->writer().write([&](Transaction& transaction) { removed = transaction.remove(ids, where); }, progress);
  return removed;
}

void Collection::add_column(const std::string& name, Type type) {
  impl_->writer().write([&](Transaction& transaction) { transaction.add_column(name, type); }, {});
}

void Collection::drop_column(const std::string& name) {
  impl_->writer().write([&](Transaction& transaction) { transaction.drop_column(name); }, {});
}

void Collection::set_metadata(const std::string& key, const std::optional<std::string>& value) {
  impl_->writer().write([&](Transaction& transaction) { transaction.set_metadata(key, value); }, {});
}

void Collection::optimize(std::span<const float> queries, const Progress& progress) {
  Writer& writer = impl_->writer();
  check_queries(impl_->pin()->corpus.settings, queries);
  writer.optimize(queries, progress);
}

Rows Collection::get(IdSpan ids, const Select& select, bool vectors) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_id_type(*state->corpus.schema, ids);
  const Selection selection(*state->corpus.schema, select, state->rows == 0);
  std::vector<RowRef> found;
  for (std::size_t position = 0; position < size_of(ids); ++position) {
    if (const std::optional<RowRef> at = find_live(state->corpus, id_at(ids, position))) found.push_back(*at);
  }
  return read_rows(state->corpus, std::move(found), selection, vectors);
}

std::size_t Collection::count(const Filter& where) const { return count_matches(*impl_->pin(), where); }

bool Collection::contains(const Id& id) const {
  const std::shared_ptr<const State> state = impl_->pin();
  const Type type = std::holds_alternative<std::string>(id) ? Type::kString : Type::kInt64;
  return state->corpus.schema->id_type() == type && find_live(state->corpus, view_of(id));
}

std::size_t Collection::dim() const { return impl_->pin()->corpus.settings.dim; }

Metric Collection::metric() const { return impl_->pin()->corpus.settings.metric; }

std::vector<ColumnInfo> Collection::schema() const {
  const std::shared_ptr<const State> state = impl_->pin();
  std::vector<ColumnInfo> columns;
  for (const SchemaColumn& column : state->corpus.schema->columns()) columns.push_back({column.name, column.type});
  return columns;
}

std::map<std::string, std::string> Collection::metadata() const { return *impl_->pin()->metadata; }

Info Collection::info() const {
  const bool folding = impl_->folding();  // first, so that a fold that has just finished shows its result
  const std::shared_ptr<const State> state = impl_->pin();
  const Corpus& corpus = state->corpus;
  Info info;
  info.dim = corpus.settings.dim;
  info.metric = corpus.settings.metric;
  info.id_type = corpus.schema->id_type();
  info.rows = state->rows;
  info.indexed_rows = state->indexed_rows();
  info.pending_rows = info.rows - info.indexed_rows;
  info.cells = corpus.index ? cell_count(*corpus.index) : 0;
  info.bytes = corpus.index ? bytes_of(*corpus.index) : 0;
  for (const LiveSegment& part : corpus.segments) {
    info.dead_rows += part.dead.count();
    info.bytes += bytes_of(*part.segment);
  }
  if (state->position.files) {
    info.path = state->position.files->directory->path();
    info.bytes = state->position.bytes();
  }
  info.m = corpus.settings.m;
  info.ef_construction = corpus.settings.ef_construction;
  info.seed = corpus.settings.seed;
  info.version = state->version;
  info.read_only = impl_->read_only();
  info.folding = folding;
  info.fold_error = impl_->fold_error();
  return info;
}

Collection Collection::snapshot() const {
  return Collection(std::make_shared<detail::Handle>(impl_->pin(), detail::Handle::Role::kSnapshot, impl_->threads()));
}

void Collection::backup(const std::filesystem::path& path, const Progress& progress) const {
  Work work(impl_->threads(), progress);
  write_backup(*impl_->pin(), *system_files(), path, work);
}

void Collection::verify(const Progress& progress) const {
  Work work(impl_->threads(), progress);
  verify_state(*impl_->pin(), work);
}

std::optional<std::string> Collection::close(const Progress& progress) { return impl_->close(progress); }

}  // namespace favor
