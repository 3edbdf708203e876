#include "io/file_locks.h"

#include <unistd.h>

#include <array>
#include <cstddef>
#include <cstdint>

namespace favor {
namespace {

// The process id, and then the name in words of 7 bytes, lowest first. Word n is told by the one locked byte in the
// range of 2^57 that starts at (n + 1) * 2^57.
using Signature = std::array<std::uint64_t, 4>;
constexpr std::size_t kWordBytes = 7;
constexpr off_t kRange = off_t{1} << 57U;

// The most that Linux keeps.
constexpr std::size_t kNameBytes = 15;

off_t start_of(std::size_t word) { return static_cast<off_t>(word + 1) * kRange; }

// As `ps` shows it: of the process, whereas `prctl` gives that of the thread.
std::string command_name() {
  std::array<char, kNameBytes> name{};
  const int descriptor = open("/proc/self/comm", O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return {};
  const ssize_t count = read(descriptor, name.data(), name.size());
  close(descriptor);
  const std::string text(name.data(), count > 0 ? count : 0);
  return text.substr(0, text.find('\n'));
}

Signature own_signature() {
  Signature words{static_cast<std::uint64_t>(getpid())};
  const std::string name = command_name();
  for (std::size_t at = 0; at < name.size(); ++at) {
    words[1 + at / kWordBytes] |= std::uint64_t{static_cast<unsigned char>(name[at])} << (at % kWordBytes * 8);
  }
  return words;
}

// Only printable ASCII is kept, since the name goes into messages and may be cut within a character.
std::string name_in(const Signature& words) {
  std::string name;
  for (std::size_t at = 0; at < kNameBytes; ++at) {
    const auto byte = static_cast<unsigned char>(words[1 + at / kWordBytes] >> (at % kWordBytes * 8));
    if (byte != 0) name.push_back(byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : '?');
  }
  return name;
}

}  // namespace

struct flock lock_request(short type, off_t start, off_t length) {
  struct flock request{};
  request.l_type = type;
  request.l_whence = SEEK_SET;
  request.l_start = start;
  request.l_len = length;
  return request;
}

void sign_locks(int descriptor) {
  const Signature words = own_signature();
  for (std::size_t word = 0; word < words.size(); ++word) {
    struct flock request = lock_request(F_WRLCK, start_of(word) + static_cast<off_t>(words[word]), 1);
    fcntl(descriptor, F_OFD_SETLK, &request);
  }
}

std::string signer_of_locks(int descriptor) {
  Signature words{};
  for (std::size_t word = 0; word < words.size(); ++word) {
    struct flock request = lock_request(F_RDLCK, start_of(word), kRange);
    if (fcntl(descriptor, F_OFD_GETLK, &request) != 0 || request.l_type == F_UNLCK || request.l_len != 1) return {};
    words[word] = static_cast<std::uint64_t>(request.l_start - start_of(word));
  }
  const std::string name = name_in(words);
  const std::string process = "process " + std::to_string(words[0]) + (name.empty() ? "" : " (" + name + ")");
  return words == own_signature() ? process + ", which is this one" : process;
}

}  // namespace favor
