// The calls of `Collection` that only pass on to the writer or read one state.
#include "favor/collection.h"

#include "engine/handle.h"
#include "engine/read/matching.h"
#include "engine/safekeeping.h"
#include "favor/detail/reads.h"
#include "index/build/index_build.h"
#include "index/dense/index_contents.h"
#include "segment/checks.h"

namespace favor {

Collection::Collection(std::shared_ptr<detail::Handle> impl) : impl_(std::move(impl)) {}

void Collection::upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes,
                        const Progress& progress) {
  impl_->writer();
  upsert_fields(ids, as_default_field(*impl_->pin()->corpus.fields, vectors, size_of(ids)), attributes, progress);
}

void Collection::upsert_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes,
                               const Progress& progress) {
  Writer& writer = impl_->writer();
  const std::vector<NewVectors> admitted = admit_vectors(*impl_->pin()->corpus.fields, vectors, size_of(ids));
  writer.write([&](Transaction& transaction) { transaction.upsert(ids, admitted, attributes); }, progress);
}

std::size_t Collection::update(IdSpan ids, const Attributes& attributes, Missing missing, const Progress& progress) {
  return update_fields(ids, {}, attributes, missing, progress);
}

std::size_t Collection::update_fields(IdSpan ids, const std::vector<FieldVectors>& vectors,
                                      const Attributes& attributes, Missing missing, const Progress& progress) {
  return update_where(ids, {}, attributes, vectors, missing, progress);
}

std::size_t Collection::update_where(std::optional<IdSpan> ids, const Filter& where, const Attributes& attributes,
                                     const std::vector<FieldVectors>& vectors, Missing missing,
                                     const Progress& progress) {
  Writer& writer = impl_->writer();
  const std::vector<NewVectors> admitted =
      admit_vectors(*impl_->pin()->corpus.fields, vectors, ids ? size_of(*ids) : 1);
  std::size_t reached = 0;
  writer.write(
      [&](Transaction& transaction) { reached = transaction.update(ids, where, admitted, attributes, missing); },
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
  impl_->writer().write_alone([&](Transaction& transaction) { transaction.drop_column(name); }, {});
}

void Collection::set_metadata(const std::string& key, const std::optional<std::string>& value) {
  impl_->writer().write([&](Transaction& transaction) { transaction.set_metadata(key, value); }, {});
}

void Collection::index_text(const std::string& column, const std::optional<std::string>& language,
                            const Progress& progress) {
  Writer& writer = impl_->writer();
  const Language known = language ? Language::named(*language) : Language::none();
  writer.write_alone([&](Transaction& transaction) { transaction.index_text(column, known); }, progress);
  writer.store_texts(progress);
}

void Collection::add_field(const FieldInfo& field) {
  impl_->writer().write_alone([&](Transaction& transaction) { transaction.add_field(field); }, {});
}

void Collection::drop_field(const std::string& name) {
  impl_->writer().write_alone([&](Transaction& transaction) { transaction.drop_field(name); }, {});
}

void Collection::optimize(std::span<const float> queries, const Progress& progress,
                          const std::optional<std::string>& field) {
  Writer& writer = impl_->writer();
  SampleQueries samples;
  if (!queries.empty() || field) {
    const std::shared_ptr<const FieldSet> fields = impl_->pin()->corpus.fields;
    const VectorField& chosen = fields->resolve_dense(field);
    const Queries checked(chosen, queries, Queries::Count::kAny);
    if (!queries.empty()) samples[chosen.id] = sample_queries(checked.all(), chosen.settings);
  }
  writer.optimize(samples, progress);
}

Rows Collection::get(IdSpan ids, const Select& select, bool vectors, const std::vector<std::string>& fields) const {
  const std::shared_ptr<const State> state = impl_->pin();
  check_id_type(*state->corpus.schema, ids);
  const Selection selection(*state->corpus.schema, select, state->rows == 0);
  std::vector<RowRef> found;
  for (std::size_t position = 0; position < size_of(ids); ++position) {
    if (const std::optional<RowRef> at = find_live(state->corpus, id_at(ids, position))) found.push_back(*at);
  }
  return read_rows(state->corpus, std::move(found), selection, {*state->corpus.fields, vectors, fields});
}

std::size_t Collection::count(const Filter& where) const { return count_matches(*impl_->pin(), where); }

bool Collection::contains(const Id& id) const {
  const std::shared_ptr<const State> state = impl_->pin();
  const Type type = std::holds_alternative<std::string>(id) ? Type::kString : Type::kInt64;
  return state->corpus.schema->id_type() == type && find_live(state->corpus, view_of(id));
}

std::size_t Collection::dim() const { return field().dense.dim; }

Metric Collection::metric() const { return field().dense.metric; }

std::vector<FieldInfo> Collection::fields() const {
  const std::shared_ptr<const State> state = impl_->pin();
  std::vector<FieldInfo> all;
  for (const VectorField& field : state->corpus.fields->all()) all.push_back(field.info());
  return all;
}

FieldInfo Collection::field(const std::optional<std::string>& name) const {
  return detail::searched_field(*this, name, std::nullopt);
}

FieldInfo detail::searched_field(const Collection& collection, const std::optional<std::string>& name,
                                 std::optional<std::size_t> width) {
  const std::shared_ptr<const State> state = Handle::of(collection).pin();
  return state->corpus.fields->resolve(name, width).info();
}

std::vector<ColumnInfo> Collection::schema() const {
  const std::shared_ptr<const State> state = impl_->pin();
  std::vector<ColumnInfo> columns;
  for (const SchemaColumn& column : state->corpus.schema->columns()) columns.push_back({column.name, column.type});
  return columns;
}

std::map<std::string, std::string> Collection::metadata() const { return *impl_->pin()->metadata; }

std::optional<std::string> Collection::metadata_value(const std::string& key) const {
  const std::shared_ptr<const Metadata> all = impl_->pin()->metadata;
  const auto found = all->find(key);
  return found != all->end() ? std::optional(found->second) : std::nullopt;
}

Info Collection::info() const {
  const bool folding = impl_->folding();  // first, so that a fold that has just finished shows its result
  const std::shared_ptr<const State> state = impl_->pin();
  const Corpus& corpus = state->corpus;
  Info info;
  if (const VectorField* field = corpus.fields->default_field()) {
    const Index* index = corpus.index_of(field->id);
    info.dim = field->settings.dim;
    info.metric = field->settings.metric;
    info.cells = index != nullptr ? cell_count(*index) : 0;
  }
  for (const VectorField& field : corpus.fields->all()) {
    info.fields.push_back(field.info());
    info.field_rows.push_back(corpus.count(field.id));
    if (const Index* index = corpus.index_of(field.id)) info.filter_cache_bytes += index->subsets.bytes();
  }
  info.id_type = corpus.schema->id_type();
  info.text_indexes = corpus.schema->texts();
  info.rows = state->rows;
  info.indexed_rows = state->indexed_rows();
  info.pending_rows = info.rows - info.indexed_rows;
  for (const LiveSegment& live : corpus.segments) {
    info.dead_rows += live.dead.count();
    info.bytes += live.segment->bytes();
    info.column_cache_bytes += live.table().built_bytes();
    info.text_index_bytes += live.table().text_index_bytes();
    info.filter_cache_bytes += live.segment->filters->bytes();
  }
  if (state->position.files) {
    info.path = state->position.files->directory->path();
    info.bytes = state->position.bytes();
  }
  info.m = corpus.fields->shared().m;
  info.ef_construction = corpus.fields->shared().ef_construction;
  info.seed = corpus.fields->shared().seed;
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
