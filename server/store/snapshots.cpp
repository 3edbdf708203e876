#include "store/snapshots.h"

#include <fcntl.h>
#include <strings.h>

#include <algorithm>
#include <chrono>

#include "favor/error.h"
#include "json/datetime.h"
#include "store/archive.h"
#include "store/sha256.h"

namespace favor::server {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFolder = ".favor-snapshots";
constexpr std::string_view kSuffix = ".snapshot";
// Of a collection's name, if a file name is also to hold the time and the suffixes.
constexpr std::size_t kLongestPrefix = 200;

fs::path checksum_path(fs::path archive) { return archive.replace_extension(".sha256"); }

std::string new_name(const std::string& collection) {
  const auto now = std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now());
  std::string time = format_datetime(Timestamp{now.time_since_epoch().count()});
  std::replace(time.begin(), time.end(), ':', '-');
  return (collection.size() <= kLongestPrefix ? collection + '-' : "") + time + std::string(kSuffix);
}

void verify_unpacked(const fs::path& path) {
  try {
    const Collection collection = Collection::open(path, {.read_only = true});
    collection.verify();
    std::ignore = Served(collection);
  } catch (const NotFound&) {
    throw Refusal("the snapshot holds no collection of favor's");
  } catch (const StorageError&) {
    throw;
  } catch (const Error& error) {
    throw Refusal(std::string("the snapshot cannot be restored: ") + error.what());
  }
}

}  // namespace

Snapshots::Snapshots(Catalog& catalog, const std::string& collection)
    : catalog_(catalog),
      collection_(catalog.resolve(collection)),
      folder_(catalog.directory() / kFolder / collection_) {
  check_name(collection_, "collection");
}

Snapshot Snapshots::create() {
  std::optional<Collection> state;
  catalog_.run_read([&] { state = catalog_.get(collection_)->collection().snapshot(); });
  const std::string name = new_name(collection_);
  const Scratch scratch(catalog_.directory());
  state->backup(scratch / "backup");
  state.reset();

  File archive(scratch / name, O_WRONLY | O_CREAT | O_EXCL);
  Sha256 hash;
  pack(scratch / "backup", [&](std::string_view bytes) {
    archive.write(bytes);
    hash.add(bytes);
  });
  archive.sync();
  write_file(checksum_path(scratch / name), hash.finish());

  fs::create_directories(folder_);
  fs::rename(checksum_path(scratch / name), checksum_path(folder_ / name));
  fs::rename(scratch / name, folder_ / name);
  for (const fs::path& changed : {folder_, folder_.parent_path(), catalog_.directory()}) sync_directory(changed);
  return describe(name);
}

std::vector<Snapshot> Snapshots::list() const {
  std::vector<Snapshot> all;
  if (fs::exists(folder_)) {
    for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
      const std::string name = entry.path().filename();
      try {
        if (has(name)) all.push_back(describe(name));
      } catch (const StorageError&) {
        if (has(name)) throw;  // or else it has just been deleted
      }
    }
  }
  if (all.empty() && !directory_id(catalog_.directory() / collection_)) refuse_unknown_collection(collection_);
  std::sort(all.begin(), all.end(), [](const Snapshot& left, const Snapshot& right) {
    return std::tie(left.created, left.name) < std::tie(right.created, right.name);
  });
  return all;
}

std::unique_ptr<File> Snapshots::open(const std::string& name) const {
  return std::make_unique<File>(require(name), O_RDONLY | O_NOFOLLOW);
}

void Snapshots::remove(const std::string& name) {
  fs::remove(require(name));
  fs::remove(checksum_path(folder_ / name));
  sync_directory(folder_);
}

void Snapshots::restore(const Stream& archive, const std::optional<std::string>& checksum) {
  const Scratch scratch(catalog_.directory());
  const fs::path unpacked = scratch / "snapshot";
  Sha256 hash;
  const Stream hashed = [&] {
    const std::string_view piece = archive();
    hash.add(piece);
    return piece;
  };
  unpack(checksum ? hashed : archive, unpacked);
  if (const std::string found = hash.finish(); checksum && strcasecmp(checksum->c_str(), found.c_str()) != 0) {
    throw Refusal("the snapshot's checksum is " + found + ", not " + quote(*checksum));
  }
  verify_unpacked(unpacked);
  catalog_.install(collection_, unpacked);
}

bool Snapshots::has(const std::string& name) const {
  return is_valid_name(name) && name.ends_with(kSuffix) && fs::is_regular_file(fs::symlink_status(folder_ / name));
}

fs::path Snapshots::require(const std::string& name) const {
  if (!has(name)) throw Refusal("Not found: Snapshot " + quote(name) + " doesn't exist", Status::kNotFound);
  return folder_ / name;
}

Snapshot Snapshots::describe(const std::string& name) const {
  const struct stat status = File(folder_ / name, O_RDONLY | O_NOFOLLOW).status();
  const fs::path checksum = checksum_path(folder_ / name);
  return {.name = name,
          .created = {std::chrono::microseconds(std::chrono::seconds(status.st_mtime)).count()},
          .bytes = static_cast<std::uint64_t>(status.st_size),
          .checksum = fs::exists(checksum) ? std::optional(read_file(checksum)) : std::nullopt};
}

}  // namespace favor::server
