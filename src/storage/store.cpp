#include "storage/store.h"

#include <algorithm>
#include <cerrno>

#include "favor/detail/files.h"
#include "favor/error.h"
#include "storage/names.h"
#include "storage/room.h"

namespace favor {
namespace {

constexpr std::uint64_t kFirstGeneration = 1;

// For files that only take space. The next writer to open the collection tries again.
void try_remove(Directory& directory, const std::string& name) noexcept {
  try {
    directory.remove(name);
  } catch (...) {
    return;
  }
}

[[noreturn]] void report_gone(const Directory& directory) {
  throw StorageError("cannot write to " + directory.path().string() +
                         ": the directory or its files were moved, removed or replaced while the collection was open",
                     ENOENT);
}

// Whether a collection is there. If not, the directory must be empty, or hold only an unfinished creation.
bool holds_collection(const Directory& directory) {
  std::vector<std::string> names = directory.list();
  std::erase_if(names, detail::is_bystander);
  if (std::ranges::count(names, kManifestName) != 0) return true;
  const auto is_ours = [](const std::string& name) { return name == kHeadName || is_replaceable(name); };
  if (!names.empty() && (std::ranges::count(names, kFirstManifestName) == 0 || !std::ranges::all_of(names, is_ours))) {
    throw InvalidInput(directory.path().string() + " is not empty, and holds no collection");
  }
  return false;
}

}  // namespace

NextGeneration::NextGeneration(std::shared_ptr<Directory> directory, Manifest manifest)
    : end_{.version = manifest.version} {
  files_.directory = std::move(directory);
  files_.manifest = std::move(manifest);
  const std::uint64_t generation = files_.manifest.generation;
  files_.log = files_.directory->open(log_name(generation), Access::kCreate);
  try {
    files_.log->truncate(0);
    write_header(*files_.log, {.magic = kLogMagic, .collection = files_.manifest.collection, .generation = generation});
  } catch (...) {
    try_remove(*files_.directory, log_name(generation));
    throw;
  }
}

NextGeneration::~NextGeneration() {
  try {
    if (keep_ || !has_its_log()) return;
  } catch (...) {
    return;  // as in `try_remove`
  }
  for (const FileName& name : written_) try_remove(*files_.directory, name.text());
  try_remove(*files_.directory, log_name(files_.manifest.generation));
}

bool NextGeneration::has_its_log() const {
  return files_.directory->find(log_name(files_.manifest.generation)) == files_.log->id();
}

SegmentParts NextGeneration::write_file(FileRole role, const std::function<void(PartWriter&)>& write_parts) {
  if (!has_its_log()) report_gone(*files_.directory);
  const Manifest& manifest = files_.manifest;
  const FileName name{manifest.generation, static_cast<std::uint16_t>(written_.size() + 1), role};
  written_.push_back(name);
  const std::unique_ptr<File> file = files_.directory->open(name.text(), Access::kCreate);
  SegmentParts parts;
  write_container(*file, {.magic = kPartsMagic, .collection = manifest.collection, .generation = name.mark()},
                  [&](Encoder& body) {
                    PartWriter writer(name, body);
                    write_parts(writer);
                    parts = writer.parts();
                  });
  files_.parts[name] = open_parts(*files_.directory, manifest.collection, name);
  if (files_.parts[name] == nullptr) throw StorageError(file->path() + " was removed while it was written");
  return parts;
}

void NextGeneration::set_segments(std::vector<SegmentParts> segments, bool has_base, const Generation* earlier) {
  files_.manifest.segments = std::move(segments);
  files_.manifest.has_base = has_base;
  for (const FileName& name : files_.manifest.files()) {
    if (!files_.parts.contains(name)) files_.parts[name] = earlier->parts.at(name);
  }
}

void NextGeneration::append(const Record& record) {
  files_.log->write(end_.offset, record.bytes());
  end_ = {end_.offset + record.bytes().size(), end_.version + 1};
}

void NextGeneration::prepare(const std::string& name) {
  sync();
  files_.manifest_bytes = write_manifest(*files_.directory, name, files_.manifest);
  files_.directory->sync();  // or the rename could reach the disk before the names that the manifest holds
}

std::unique_ptr<Store> Store::create(const std::shared_ptr<Directory>& directory, Manifest manifest, const Fill& fill) {
  if (holds_collection(*directory)) return nullptr;
  directory->open(kFirstManifestName, Access::kCreate);
  directory->sync();  // so that no crash leaves our other files without this sign
  HeadLock lock(*directory, Access::kCreate, {});
  if (holds_collection(*directory)) return nullptr;  // another process was quicker

  manifest.collection = new_collection_id();
  manifest.generation = kFirstGeneration;
  NextGeneration first(directory, std::move(manifest));
  fill(first);
  const Marks marks{kFirstGeneration, first.end_.version};
  lock.initialise(first.manifest().collection, marks);
  first.files_.head = std::make_shared<const Head>(*directory, first.manifest().collection);
  first.prepare(kFirstManifestName);
  if (directory->find_by_path(kHeadName) != lock.id()) report_gone(*directory);
  first.keep_ = true;
  directory->rename(kFirstManifestName, kManifestName);
  return std::make_unique<Store>(std::move(lock),
                                 Position{std::make_shared<const Generation>(first.files_), first.end_, marks});
}

Store::Store(HeadLock lock, Position position)
    : lock_(std::move(lock)),
      position_(std::move(position)),
      directory_(position_.files->directory),
      collection_(position_.files->manifest.collection),
      head_(lock_.id()),
      last_generation_(position_.files->manifest.generation) {
  // All that was found counts as committed from here on, so it must be durable before it is marked or built upon.
  directory_->sync();
  File& log = *position_.files->log;
  const bool torn = log.size() != position_.end.offset;
  if (torn) log.truncate(position_.end.offset);
  if (torn || position_.end.version != position_.seen.version) log.sync();
  publish(position_);
  lock_.announce();
  remove_leftovers();
}

void Store::append(const Record& record) {
  repair();
  try {
    const LogPlace end = position_.end;
    log_in_doubt_ = true;
    position_.files->log->write(end.offset, record.bytes());
    position_.files->log->sync();
    require_findable(*position_.files);
    publish({position_.files, {end.offset + record.bytes().size(), end.version + 1}, {}});
    log_in_doubt_ = false;
  } catch (const StorageError& error) {
    try_repair();
    report_if_full(error, "the commit", record.bytes().size());
    throw;
  } catch (...) {
    try_repair();
    throw;
  }
}

std::unique_ptr<NextGeneration> Store::begin_generation(Manifest manifest) {
  require_head();
  manifest.collection = collection_;
  manifest.generation = ++last_generation_;
  return std::make_unique<NextGeneration>(directory_, std::move(manifest));
}

void Store::install(NextGeneration& next) {
  repair();
  const std::shared_ptr<const Generation> earlier = position_.files;
  next.files_.head = earlier->head;
  require_head();
  for (const auto& [name, file] : next.files_.parts) {
    if (!directory_->find(name.text())) report_gone(*directory_);
  }
  next.prepare(kNextManifestName);
  try {
    manifest_in_doubt_ = true;
    directory_->rename(kNextManifestName, kManifestName);
    directory_->sync();
    require_findable(next.files_);
    publish({std::make_shared<const Generation>(next.files_), next.end_, {}});
    manifest_in_doubt_ = false;
  } catch (...) {
    try_repair();
    next.keep_ = manifest_in_doubt_;
    throw;
  }
  next.keep_ = true;
  try_remove(*directory_, log_name(earlier->manifest.generation));
  for (const auto& [name, file] : earlier->parts) {
    if (!next.files_.parts.contains(name)) try_remove(*directory_, name.text());
  }
}

void Store::close() noexcept {
  try {
    repair();
    lock_.sync();
  } catch (...) {
    return;
  }
}

// After the sync, so that a commit that is acknowledged was at the path once it was durable.
void Store::require_findable(const Generation& files) const {
  if (directory_->find_by_path(log_name(files.manifest.generation)) != files.log->id() ||
      !directory_->find(kManifestName)) {
    report_gone(*directory_);
  }
}

// Before any name is made or replaced, since an emptied directory may hold another collection by now.
void Store::require_head() const {
  if (directory_->find_by_path(kHeadName) != head_) report_gone(*directory_);
}

void Store::publish(Position position) {
  position.seen = {position.files->manifest.generation, position.end.version};
  marks_in_doubt_ = true;
  lock_.set(position.seen);
  marks_in_doubt_ = false;
  position_ = std::move(position);
}

// Takes the disk back to `position_`: the marks first, since they must never be ahead.
void Store::repair() {
  if (marks_in_doubt_) {
    lock_.set(position_.seen);
    lock_.sync();
    marks_in_doubt_ = false;
  }
  if (manifest_in_doubt_) {
    if (directory_->find(kHeadName) != head_) report_gone(*directory_);
    directory_->remove(kNextManifestName);
    const std::unique_ptr<File> file = directory_->open(kNextManifestName, Access::kCreate);
    file->write(0, position_.files->manifest_bytes.bytes);  // as it was, since it may be of an earlier format
    file->sync();
    directory_->rename(kNextManifestName, kManifestName);
    directory_->sync();
    manifest_in_doubt_ = false;
  }
  if (log_in_doubt_) {
    position_.files->log->truncate(position_.end.offset);
    position_.files->log->sync();
    log_in_doubt_ = false;
  }
}

void Store::try_repair() noexcept {
  try {
    repair();
  } catch (...) {
    return;  // the caller reports the first failure
  }
}

void Store::remove_leftovers() {
  const Manifest& manifest = position_.files->manifest;
  std::set<std::string> named{log_name(manifest.generation)};
  for (const FileName& name : manifest.files()) named.insert(name.text());
  for (const std::string& name : directory_->list()) {
    if (is_replaceable(name) && !named.contains(name)) try_remove(*directory_, name);
  }
}

}  // namespace favor
