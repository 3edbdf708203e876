// favor-server: reads the command line, opens the data directory, and gives each port its protocol.
#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <exception>
#include <string_view>
#include <vector>

#include "favor/detail/files.h"
#include "hakes/protocol.h"
#include "http/listener.h"
#include "qdrant/protocol.h"
#include "settings.h"
#include "store/catalog.h"

namespace favor::server {
namespace {

// Each connection takes a file descriptor, and the usual soft limit is low only for the sake of `select`.
void allow_all_open_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

// Left alone, glibc gives a batch's memory back after every request and faults it in again for the next, which takes a
// tenth of the time. Larger blocks, such as a fold's, still go back at once. Each arena keeps its own, and
// the many threads that only wait for the disk need none to themselves.
void keep_memory_between_requests([[maybe_unused]] std::size_t reading_threads) {
#ifdef __GLIBC__
  constexpr int kLargestKeptBlock = 1 << 20;
  constexpr int kMostKeptBytes = 8 << 20;
  constexpr int kSpareArenas = 2;
  mallopt(M_MMAP_THRESHOLD, kLargestKeptBlock);
  mallopt(M_TRIM_THRESHOLD, kMostKeptBytes);
  mallopt(M_ARENA_MAX, static_cast<int>(reading_threads) + kSpareArenas);
#endif
}

void run(const Settings& settings) {
  detail::reserve_standard_descriptors();  // or the log could go into a socket
  std::signal(SIGPIPE, SIG_IGN);           // the reader of the log may go away
  allow_all_open_files();
  keep_memory_between_requests(settings.listen.threads);
  Catalog catalog(settings.data);
  Monitor monitor(settings.quiet);
  qdrant::QdrantProtocol qdrant(catalog, monitor);
  hakes::HakesProtocol hakes(catalog, settings.hakes_cluster);
  std::vector<Port> ports;
  if (settings.hakes_port) ports.push_back({"HAKES' protocol", *settings.hakes_port, &hakes});
  ports.push_back({"favor-server", settings.port, &qdrant});
  serve(settings.listen, ports, monitor);
  catalog.close();
  log_line("stopped");
}

}  // namespace
}  // namespace favor::server

int main(int argc, char** argv) {
  const std::vector<std::string_view> arguments(argv + 1, argv + argc);
  const auto given = [&](std::string_view option) {
    return std::find(arguments.begin(), arguments.end(), option) != arguments.end();
  };
  try {
    if (given("--help") || given("-h")) {
      std::fputs(std::string(favor::server::usage()).c_str(), stdout);
    } else if (given("--version")) {
      std::puts("favor-server " FAVOR_VERSION);
    } else {
      favor::server::run(favor::server::parse_settings(arguments));
    }
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "favor-server: %s\n", error.what());
    return 2;
  }
}
