#include "store/archive.h"

#include <fcntl.h>

#include <algorithm>
#include <charconv>
#include <numeric>
#include <set>
#include <string>

#include "store/disk.h"

namespace favor::server {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kBlock = 512;
// A collection has a few dozen.
constexpr std::size_t kMostEntries = 1'000;

// The fields of a ustar header.
struct Place {
  std::size_t offset;
  std::size_t size;
};
constexpr Place kName{0, 100};
constexpr Place kMode{100, 8};
constexpr Place kOwner{108, 8};
constexpr Place kGroup{116, 8};
constexpr Place kSize{124, 12};
constexpr Place kTime{136, 12};
constexpr Place kChecksum{148, 8};
constexpr Place kType{156, 1};
constexpr Place kMagic{257, 6};
constexpr Place kVersion{263, 2};
constexpr Place kPrefix{345, 155};
// GNU's sign that a number is in base 256, for a size of 8 GiB or more.
constexpr char kBinaryNumber = '\x80';

std::size_t padding_after(std::uint64_t size) { return (kBlock - size % kBlock) % kBlock; }

std::uint64_t checksum_of(std::string header) {
  header.replace(kChecksum.offset, kChecksum.size, kChecksum.size, ' ');
  return std::accumulate(header.begin(), header.end(), std::uint64_t{0},
                         [](std::uint64_t sum, unsigned char byte) { return sum + byte; });
}

std::string header_of(std::string_view name, const struct stat& status) {
  std::string header(kBlock, '\0');
  const auto put_text = [&](Place place, std::string_view text) { text.copy(&header[place.offset], place.size); };
  const auto put_number = [&](Place place, std::uint64_t number) {
    const bool octal = number >> (3 * (place.size - 1)) == 0;
    for (std::size_t i = place.size - octal; i-- > 0; number /= octal ? 8 : 256) {
      header[place.offset + i] = static_cast<char>(octal ? '0' + number % 8 : number % 256);
    }
    if (!octal) header[place.offset] = kBinaryNumber;
  };
  put_text(kName, name);
  put_number(kMode, 0644);
  put_number(kOwner, 0);
  put_number(kGroup, 0);
  put_number(kSize, static_cast<std::uint64_t>(status.st_size));
  put_number(kTime, static_cast<std::uint64_t>(status.st_mtime));
  put_text(kType, "0");
  put_text(kMagic, "ustar");
  put_text(kVersion, "00");
  put_number(kChecksum, checksum_of(header));
  return header;
}

[[noreturn]] void refuse_archive(const std::string& cause) { throw Refusal("the snapshot " + cause); }

std::string_view text_at(std::string_view header, Place place) {
  const std::string_view field = header.substr(place.offset, place.size);
  return field.substr(0, field.find('\0'));
}

std::optional<std::uint64_t> number_at(std::string_view header, Place place) {
  std::uint64_t number = 0;
  if (header[place.offset] == kBinaryNumber) {
    for (const char byte : header.substr(place.offset + 1, place.size - 1)) {
      if (number >> 56U != 0) return std::nullopt;
      number = number << 8U | static_cast<unsigned char>(byte);
    }
    return number;
  }
  std::string_view digits = text_at(header, place);
  while (digits.starts_with(' ')) digits.remove_prefix(1);
  if (std::from_chars(digits.begin(), digits.end(), number, 8).ec != std::errc()) return std::nullopt;
  return number;
}

class Reader {
 public:
  explicit Reader(const Stream& stream) : stream_(stream) {}

  void copy(std::uint64_t count, const std::function<void(std::string_view)>& write) {
    while (count > 0) {
      if (piece_.empty()) piece_ = stream_();
      if (piece_.empty()) refuse_archive("is cut short, or is not a tar archive");
      const std::string_view some = piece_.substr(0, count);
      write(some);
      piece_.remove_prefix(some.size());
      count -= some.size();
    }
  }
  void skip(std::uint64_t count) {
    copy(count, [](std::string_view) {});
  }
  std::string block() {
    std::string block;
    copy(kBlock, [&](std::string_view bytes) { block += bytes; });
    return block;
  }

 private:
  const Stream& stream_;
  std::string_view piece_;
};

void unpack_entry(const std::string& header, Reader& reader, const fs::path& directory) {
  const std::optional<std::uint64_t> size = number_at(header, kSize);
  if (!size || number_at(header, kChecksum) != checksum_of(header)) {
    refuse_archive("has a damaged header, or is not an uncompressed tar archive");
  }
  const std::string_view type = text_at(header, kType);
  std::string_view name = text_at(header, kName);
  // `tar -C backup -c .` adds the directory itself and a ./ to each name, and may add records of times and owners.
  if (name.starts_with("./")) name.remove_prefix(2);
  if (type == "x" || type == "g" || (type == "5" && (name.empty() || name == "."))) {
    reader.skip(*size);
  } else {
    if ((type != "0" && !type.empty()) || !is_valid_name(name) || !text_at(header, kPrefix).empty()) {
      refuse_archive("holds " + quote(name) + ", but one of favor's has only plain files, and no folders or links");
    }
    if (fs::exists(directory / name)) refuse_archive("holds " + quote(name) + " twice");
    if (*size > fs::space(directory).available) {
      throw Refusal("the disk has no room for the " + std::to_string(*size) + " bytes of the snapshot's " + quote(name),
                    Status::kBodyTooLarge);
    }
    File file(directory / name, O_WRONLY | O_CREAT | O_EXCL);
    reader.copy(*size, [&](std::string_view bytes) { file.write(bytes); });
    file.sync();
  }
  reader.skip(padding_after(*size));
}

}  // namespace

void pack(const fs::path& directory, const std::function<void(std::string_view)>& write) {
  for (const fs::path& path : std::set<fs::path>(fs::directory_iterator(directory), fs::directory_iterator())) {
    File file(path, O_RDONLY);
    const struct stat status = file.status();
    write(header_of(path.filename().string(), status));
    for (std::string_view piece = file.read(); !piece.empty(); piece = file.read()) write(piece);
    write(std::string(padding_after(static_cast<std::uint64_t>(status.st_size)), '\0'));
    fs::remove(path);
  }
  write(std::string(2 * kBlock, '\0'));
}

void unpack(const Stream& archive, const fs::path& directory) {
  fs::create_directory(directory);
  Reader reader(archive);
  for (std::size_t entries = 0;; ++entries) {
    const std::string header = reader.block();
    if (header.find_first_not_of('\0') == std::string::npos) break;
    if (entries == kMostEntries)
      refuse_archive("holds more than the limit of " + std::to_string(kMostEntries) + " files");
    unpack_entry(header, reader, directory);
  }
  while (!archive().empty()) continue;
  sync_directory(directory);
}

}  // namespace favor::server
