#include "storage/generation.h"

#include <optional>

#include "favor/error.h"
#include "storage/names.h"

namespace favor {
namespace {

// Opens what the manifest names. Returns the name of a file that is absent, if any.
std::optional<std::string> open_named_files(Generation& files, Access access) {
  const Manifest& manifest = files.manifest;
  for (const FileName& name : manifest.files()) {
    files.parts[name] = open_parts(*files.directory, manifest.collection, name);
    if (files.parts[name] == nullptr) return name.text();
  }
  files.log = files.directory->open(log_name(manifest.generation), access);
  if (files.log == nullptr) return log_name(manifest.generation);
  read_header(*files.log, kLogMagic, manifest.collection, manifest.generation);
  return std::nullopt;
}

std::shared_ptr<const Generation> open_generation(const std::shared_ptr<Directory>& directory,
                                                  const std::shared_ptr<const Head>& head, Access access) {
  for (;;) {
    auto [manifest, bytes] = read_manifest(*directory);
    Generation files{directory, head, std::move(manifest), std::move(bytes)};
    const std::optional<std::string> absent = open_named_files(files, access);
    if (!absent) return std::make_shared<const Generation>(std::move(files));
    // A fold may just have replaced it.
    if (read_manifest(*directory).manifest.generation == files.manifest.generation) {
      report_damage(directory->path_of(*absent), "it is missing");
    }
  }
}

// A writer may have stopped between a write and its sync. Readers show nothing that a power cut could take back.
void sync_what_is_unmarked(const Position& position) {
  try {
    if (position.files->manifest.generation > position.seen.generation) position.files->directory->sync();
    if (position.end.version > position.seen.version) position.files->log->sync();
  } catch (const StorageError&) {
    return;  // a medium that cannot be written has nothing unsynced
  }
}

}  // namespace

void Generation::verify(Work& work) const {
  for (const auto& [name, file] : parts) file->verify(work);
}

void PartVerifier::verify(const Part& part) {
  if (!done_.emplace(part.file, part.checksum ? part.offset : 0).second) return;
  const Container& file = files_.file_of(part);
  part.checksum ? file.verify(part.offset, part.size, *part.checksum, work_) : file.verify(work_);
}

std::uint64_t Position::bytes() const {
  std::uint64_t total = files->head->size() + files->manifest_bytes.bytes.size() + end.offset;
  for (const auto& [name, file] : files->parts) total += file->size();
  return total;
}

std::shared_ptr<const Container> open_parts(Directory& directory, const CollectionId& collection,
                                            const FileName& name) {
  std::unique_ptr<File> file = directory.open(name.text(), Access::kRead);
  if (file == nullptr) return nullptr;
  const Header header =
      read_header(*file, name.role == FileRole::kBase ? kBaseMagic : kPartsMagic, collection, name.mark());
  return std::make_shared<const Container>(std::move(file), header);
}

Stored read_newest(const std::shared_ptr<Directory>& directory, Access access) {
  const auto head = std::make_shared<const Head>(*directory, read_manifest(*directory).manifest.collection);
  for (;;) {
    // The marks are read before the manifest, so whichever generation that names holds the marked version.
    const bool has_writer = head->has_writer();
    const Marks marks = head->marks();
    const std::shared_ptr<const Generation> files = open_generation(directory, head, access);
    const Manifest& manifest = files->manifest;
    if (manifest.generation < marks.generation) {
      report_damage(directory->path_of(kManifestName), "it is older than the head");
    }

    // Without a writer the marks may lag, so the whole log counts. If one arrives meanwhile, its records may not.
    const auto writer_arrived = [&] { return !has_writer && (head->has_writer() || !head->shows(marks)); };
    Stored stored;
    try {
      stored.run = read_log(*files->log, manifest.collection, {.version = manifest.version}, marks.version,
                            has_writer ? LogEnd::kAtMark : LogEnd::kLastRecord);
    } catch (const Corrupt&) {
      if (!writer_arrived()) throw;
      continue;
    }
    if (writer_arrived()) continue;
    stored.position = {files, stored.run.end, marks};
    if (access == Access::kRead) sync_what_is_unmarked(stored.position);
    return stored;
  }
}

Stored read_since(const Position& from, const Marks& marks) {
  LogRun run = read_log(*from.files->log, from.files->manifest.collection, from.end, marks.version, LogEnd::kAtMark);
  return {{from.files, run.end, marks}, std::move(run)};
}

}  // namespace favor
