#include "http/access.h"

#include <algorithm>
#include <cctype>

namespace favor::server {
namespace {

// The time taken depends on the length of `given` alone.
bool equal_in_constant_time(std::string_view given, std::string_view key) {
  volatile std::size_t difference = given.size() ^ key.size();
  for (std::size_t i = 0; i < given.size(); ++i) {
    difference = difference | static_cast<unsigned char>(given[i] ^ key[i % key.size()]);
  }
  return difference == 0;
}

bool equal_in_any_case(std::string_view left, std::string_view right) {
  return std::equal(left.begin(), left.end(), right.begin(), right.end(),
                    [](unsigned char one, unsigned char other) { return std::tolower(one) == std::tolower(other); });
}

std::string_view bearer_token(std::string_view authorization) {
  constexpr std::string_view kScheme = "Bearer ";
  if (!equal_in_any_case(authorization.substr(0, kScheme.size()), kScheme)) return {};
  return authorization.substr(kScheme.size());
}

bool carries(const Request& request, std::string_view key) {
  const bool in_header = equal_in_constant_time(request.api_key, key);
  const bool as_token = equal_in_constant_time(bearer_token(request.authorization), key);
  return in_header || as_token;
}

bool names_this_machine(std::string_view host) {
  if (host.empty() || host.starts_with("[::1]")) return true;
  const std::string_view name = host.substr(0, host.find(':'));
  return equal_in_any_case(name, "localhost") ||
         (name.starts_with("127.") && name.find_first_not_of("0123456789.") == std::string_view::npos);
}

bool comes_from_another_origin(const Request& request) {
  // Browsers send no Origin with an image or a link, but they do say where the request came from.
  if (request.fetch_site == "cross-site" || request.fetch_site == "same-site") return true;
  if (request.origin.empty()) return false;
  const std::string host(request.host);
  return request.origin != "http://" + host && request.origin != "https://" + host;
}

}  // namespace

std::optional<Refusal> Access::check(const Request& request, bool writes) const {
  if (key) {
    if (carries(request, *key)) return std::nullopt;
    if (read_only_key && carries(request, *read_only_key)) {
      if (!writes) return std::nullopt;
      return Refusal("Forbidden: this route writes, and the API key is the read-only one", Status::kForbidden);
    }
    return Refusal("the API key is missing or wrong: send it in an api-key header or as a bearer token",
                   Status::kUnauthorized);
  }
  if (comes_from_another_origin(request)) {
    return Refusal("a server without an API key refuses web pages of other origins", Status::kForbidden);
  }
  if (local_names_only && !names_this_machine(request.host)) {
    return Refusal("a server without an API key answers only to localhost or a loopback address, not to the host " +
                       quote(request.host) + "; behind a proxy, give --api-key or --no-auth",
                   Status::kForbidden);
  }
  return std::nullopt;
}

}  // namespace favor::server
