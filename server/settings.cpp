#include "settings.h"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <thread>

#include "favor/error.h"
#include "http/watch.h"

namespace favor::server {
namespace {

template <class Number>
Number number_in(std::string_view option, std::string_view text, Number least, Number most) {
  Number number{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || end != text.end() || !(number >= least && number <= most)) {
    throw InvalidInput(std::string(option) + " takes a number from " + std::to_string(least) + " to " +
                       std::to_string(most));
  }
  return number;
}

// Returns false if `option` is not one that takes a value.
bool set_option(Settings& settings, std::string_view option, std::string_view value) {
  ListenOptions& listen = settings.listen;
  if (option == "--data") {
    settings.data = value;
  } else if (option == "--host") {
    listen.host = value;
  } else if (option == "--port") {
    settings.port = number_in<std::uint16_t>(option, value, 0, 65'535);
  } else if (option == "--hakes-port") {
    settings.hakes_port = number_in<std::uint16_t>(option, value, 0, 65'535);
  } else if (option == "--api-key") {
    listen.access.key = value;
  } else if (option == "--read-only-api-key") {
    listen.access.read_only_key = value;
  } else if (option == "--hakes-cluster-size") {
    settings.hakes_cluster.size = number_in<std::int64_t>(option, value, 1, 65'536);
  } else if (option == "--hakes-server-id") {
    settings.hakes_cluster.server_id = number_in<std::int64_t>(option, value, 0, 65'535);
  } else if (option == "--max-queue") {
    listen.max_queue = number_in<std::size_t>(option, value, 1, 1'000'000);
  } else if (option == "--read-timeout") {
    listen.read_timeout = seconds_in(value);
    if (!listen.read_timeout) throw InvalidInput("--read-timeout takes a number of seconds above 0");
  } else if (option == "--threads") {
    listen.threads = number_in<std::size_t>(option, value, 1, 1'024);
  } else if (option == "--max-body-mb") {
    listen.max_body_bytes = number_in<std::size_t>(option, value, 1, 1'024) << 20;
  } else if (option == "--max-buffer-mb") {
    listen.max_buffer_bytes = number_in<std::size_t>(option, value, 1, 1 << 20) << 20;
  } else if (option == "--max-connections") {
    listen.max_connections = number_in<std::size_t>(option, value, 1, 1'000'000);
  } else if (option == "--idle-timeout") {
    listen.idle_timeout = std::chrono::seconds(number_in<int>(option, value, 1, 86'400));
  } else {
    return false;
  }
  return true;
}

void check_access(const ListenOptions& listen, bool no_auth) {
  const auto& key = listen.access.key;
  const auto fits_a_header = [](char byte) { return byte > ' ' && byte <= '~'; };
  const auto& read_only_key = listen.access.read_only_key;
  for (const auto& each : {key, read_only_key}) {
    if (each && (each->empty() || !std::all_of(each->begin(), each->end(), fits_a_header))) {
      throw InvalidInput("the API key must be printable ASCII without spaces, and not empty");
    }
  }
  if (read_only_key && (!key || key == read_only_key)) {
    throw InvalidInput("a read-only API key needs a different full one, in --api-key or FAVOR_API_KEY");
  }
  if (key && no_auth) throw InvalidInput("--no-auth contradicts the API key in --api-key or FAVOR_API_KEY");
  if (!is_loopback(listen.host) && !key && !no_auth) {
    throw InvalidInput("--host " + listen.host + " lets other machines in: give --api-key, or --no-auth to allow that");
  }
}

}  // namespace

std::string_view usage() {
  return R"(Serves favor collections over Qdrant's REST interface and HAKES' search-worker protocol.

usage: favor-server --data DIR [options]

  --data DIR               holds the collections, one directory each; made if missing
  --host ADDRESS           default 127.0.0.1; any but a loopback address needs --api-key or --no-auth
  --port N                 for Qdrant's interface and the page; default 6333; 0 takes a free one
  --hakes-port N           also speak HAKES' protocol, on this port
  --hakes-cluster-size N   workers in the HAKES cluster; default 1
  --hakes-server-id N      this worker's number among them, from 0
  --api-key KEY            require this key on both ports; FAVOR_API_KEY sets it unseen by other users
  --read-only-api-key KEY  a second key, which cannot write; or FAVOR_READ_ONLY_API_KEY
  --no-auth                let in anyone who can reach the address
  --threads N              requests searched at once; default: one a core, and at least 2
  --read-timeout SECONDS   deadline of a read that has no ?timeout=; default: none
  --max-queue N            requests that may wait before the next gets 503; default 512
  --max-body-mb N          default 32
  --max-buffer-mb N        for all bodies and answers under way; default 1024
  --max-connections N      default 1024
  --idle-timeout SECONDS   how long to wait for a client; default 60
  --quiet                  log only the requests that fail
  --help, --version

example: favor-server --data collections --hakes-port 2351
)";
}

Settings parse_settings(std::span<const std::string_view> arguments) {
  Settings settings;
  // With two, one slow search does not hold up all others.
  settings.listen.threads = std::max(2U, std::thread::hardware_concurrency());
  if (const char* key = std::getenv("FAVOR_API_KEY")) settings.listen.access.key = key;
  if (const char* key = std::getenv("FAVOR_READ_ONLY_API_KEY")) settings.listen.access.read_only_key = key;
  bool no_auth = false;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::size_t equals = arguments[i].find('=');
    const std::string_view option = arguments[i].substr(0, equals);
    if (arguments[i] == "--no-auth") {
      no_auth = true;
    } else if (arguments[i] == "--quiet") {
      settings.quiet = true;
    } else if (!option.starts_with("--")) {
      throw InvalidInput("argument " + std::to_string(i + 1) + " is not an option; see --help");
    } else {
      std::string_view value;
      if (equals != std::string_view::npos) {
        value = arguments[i].substr(equals + 1);
      } else if (i + 1 < arguments.size() && !arguments[i + 1].starts_with("--")) {
        value = arguments[++i];
      }
      if (!set_option(settings, option, value)) throw InvalidInput("unknown option " + quote(option) + "; see --help");
    }
  }
  if (settings.data.empty()) throw InvalidInput("--data DIR is required; see --help");
  if (settings.hakes_cluster.server_id >= settings.hakes_cluster.size) {
    throw InvalidInput("--hakes-server-id must be below --hakes-cluster-size");
  }
  check_access(settings.listen, no_auth);
  settings.listen.access.local_names_only = !no_auth;
  return settings;
}

}  // namespace favor::server
