#include "storage/head.h"

#include <thread>

#include "favor/error.h"
#include "storage/names.h"

namespace favor {
namespace {

constexpr unsigned kWriterSlot = 0;
constexpr unsigned kAnnouncedSlot = 1;

constexpr std::size_t kHeadSize = sizeof(Header) + 2 * sizeof(std::uint64_t);

constexpr std::chrono::milliseconds kLockPoll{5};

// A word that fails its check may be half written. It is damaged only if it stays so for this many pauses.
constexpr int kRereads = 20;
constexpr std::chrono::milliseconds kRereadPause{1};

// The top 16 bits are the complement of the other three 16-bit parts XORed, so any one changed byte shows.
std::uint64_t word_for(std::uint64_t mark) { return mark | ~(mark ^ (mark >> 16U) ^ (mark >> 32U)) << 48U; }

std::array<std::uint64_t, 2> words_for(const Marks& marks) {
  return {word_for(marks.generation), word_for(marks.version)};
}

std::unique_ptr<File> open_head(Directory& directory, Access access) {
  std::unique_ptr<File> file = directory.open(kHeadName, access);
  if (file == nullptr) report_damage(directory.path_of(kHeadName), "it is missing");
  return file;
}

}  // namespace

Head::Head(Directory& directory, const CollectionId& collection) : file_(open_head(directory, Access::kRead)) {
  read_header(*file_, kHeadMagic, collection, 0);
  mapping_ = file_->map();
  if (size() != kHeadSize) report_damage(file_->path(), "it has the wrong length");
}

std::array<std::uint64_t, 2> Head::words() const {
  const auto* stored = reinterpret_cast<const std::uint64_t*>(&mapping_.bytes[sizeof(Header)]);
  return {__atomic_load_n(&stored[0], __ATOMIC_ACQUIRE), __atomic_load_n(&stored[1], __ATOMIC_ACQUIRE)};
}

Marks Head::marks() const {
  for (int attempt = 0; attempt < kRereads; ++attempt) {
    const std::array<std::uint64_t, 2> stored = words();
    const Marks marks{stored[0] & kLargestMark, stored[1] & kLargestMark};
    if (words_for(marks) == stored) return marks;
    std::this_thread::sleep_for(kRereadPause);
  }
  report_damage(file_->path(), "a mark fails its check");
}

bool Head::shows(const Marks& marks) const { return words() == words_for(marks); }

bool Head::has_writer() const { return file_->locked_elsewhere(kAnnouncedSlot); }

HeadLock::HeadLock(Directory& directory, Access access, std::chrono::duration<double> timeout)
    : file_(open_head(directory, access)) {
  const auto start = std::chrono::steady_clock::now();
  while (!file_->try_lock(kWriterSlot)) {
    if (std::chrono::steady_clock::now() - start >= timeout) {
      const std::string holder = file_->lock_holder();
      throw Locked(directory.path().string() + " is open for writing elsewhere" +
                   (holder.empty() ? "" : ", in " + holder) + "; close it there, or open it read-only");
    }
    std::this_thread::sleep_for(kLockPoll);
  }
}

void HeadLock::initialise(const CollectionId& collection, const Marks& marks) {
  write_header(*file_, {.magic = kHeadMagic, .collection = collection});
  set(marks);
  sync();
}

void HeadLock::set(const Marks& marks) { file_->write(sizeof(Header), bytes_in(words_for(marks))); }

void HeadLock::announce() {
  if (!file_->try_lock(kAnnouncedSlot)) throw Locked(file_->path() + " is locked by another program");
}

}  // namespace favor
