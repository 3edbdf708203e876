#include "engine/opening.h"

#include "columns/types.h"
#include "engine/files/loading.h"
#include "engine/handle.h"
#include "favor/error.h"

namespace favor {
namespace {

std::size_t thread_count(std::size_t asked) { return asked == 0 ? available_threads() : asked; }

Collection writer_of(State state, std::unique_ptr<Store> store, const FoldPolicy& policy, std::size_t threads) {
  if (store) state.position = store->position();
  return Collection(std::make_shared<detail::Handle>(std::make_shared<const State>(std::move(state)), std::move(store),
                                                     policy, thread_count(threads)));
}

Collection open_directory(const std::shared_ptr<Directory>& directory, const FoldPolicy& policy,
                          const OpenOptions& options) {
  Work work(thread_count(options.threads));
  if (options.read_only) {
    auto state = std::make_shared<const State>(load_state(directory, Access::kRead, work));
    return Collection(
        std::make_shared<detail::Handle>(std::move(state), detail::Handle::Role::kReader, work.threads()));
  }
  read_manifest(*directory);  // what is wrong with it says more than anything about the lock
  HeadLock lock(*directory, Access::kWrite, options.lock_timeout);
  State state = load_state(directory, Access::kWrite, work);
  auto store = std::make_unique<Store>(std::move(lock), state.position);
  return writer_of(std::move(state), std::move(store), policy, work.threads());
}

// Fields that were added since, and whether one has a graph, make no difference to a caller.
void check_agreement(const FieldSet& found, const FieldSet& asked, const std::filesystem::path& path) {
  for (const VectorField& field : asked.all()) {
    const VectorField* held = field.name.empty() ? found.default_field() : found.find(field.name);
    if (held == nullptr)
      throw InvalidInput(path.string() + " holds a collection without the field " + in_quotes(field.name));
    const std::string has = describe(held->info());
    const std::string wanted = describe(field.info());
    if (has == wanted) continue;
    std::string message = field.prefix() + path.string() + " holds a collection with ";
    throw InvalidInput(message.append(has).append(", not ").append(wanted));
  }
}

}  // namespace

std::shared_ptr<Directory> make_directory(FileSystem& files, const std::filesystem::path& path) {
  std::shared_ptr<Directory> directory = files.make_directory(path);
  if (directory == nullptr) throw InvalidInput(path.string() + " already exists, and is not a directory");
  return directory;
}

Collection create_collection(const Environment& environment, const std::optional<std::filesystem::path>& path,
                             std::optional<std::size_t> dim, const CreateOptions& options) {
  auto fields = std::make_shared<FieldSet>(options.m, options.ef_construction, options.seed);
  if (dim) fields->add({"", {*dim, options.metric, options.dtype, options.graph}});
  for (const FieldInfo& field : options.fields) fields->add(field);
  auto schema = std::make_shared<Schema>();
  for (const ColumnInfo& column : options.columns) schema->add(column.name, column.type);
  const Manifest manifest{.fields = fields, .schema = schema, .metadata = std::make_shared<const Metadata>()};
  if (!path) return writer_of(empty_state(manifest), nullptr, environment.policy, options.threads);

  const std::shared_ptr<Directory> directory = make_directory(*environment.files, *path);
  if (std::unique_ptr<Store> store = Store::create(directory, manifest, [](NextGeneration&) {})) {
    return writer_of(empty_state(manifest), std::move(store), environment.policy, options.threads);
  }
  if (!options.exist_ok) throw InvalidInput(path->string() + " already holds a collection; exist_ok opens it");
  check_agreement(*read_manifest(*directory).manifest.fields, *fields, *path);
  return open_directory(directory, environment.policy, {.threads = options.threads});
}

Collection open_collection(const Environment& environment, const std::filesystem::path& path,
                           const OpenOptions& options) {
  if (!(options.lock_timeout.count() >= 0)) throw InvalidInput("lock_timeout must be zero or more seconds");
  const std::shared_ptr<Directory> directory = environment.files->open_directory(path);
  if (directory == nullptr) report_no_collection(path);
  return open_directory(directory, environment.policy, options);
}

Collection Collection::create(const std::optional<std::filesystem::path>& path, std::size_t dim,
                              const CreateOptions& options) {
  return create_collection({}, path, dim, options);
}

Collection Collection::create(const std::optional<std::filesystem::path>& path, const CreateOptions& options) {
  return create_collection({}, path, std::nullopt, options);
}

Collection Collection::open(const std::filesystem::path& path, const OpenOptions& options) {
  return open_collection({}, path, options);
}

}  // namespace favor
