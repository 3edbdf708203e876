#include "qdrant/protocol.h"

#include <algorithm>
#include <array>
#include <chrono>

#include "favor/error.h"
#include "json/parse.h"
#include "page/files.h"
#include "qdrant/routes.h"

namespace favor::server::qdrant {
namespace {

// The release of Qdrant whose interface this follows. Clients warn unless it is within one minor version of theirs.
constexpr const char* kQdrantVersion = "1.20.0";

constexpr std::string_view kPlainText = "text/plain; charset=utf-8";

using Captures = std::array<std::string_view, 2>;

bool matches(std::string_view pattern, std::string_view path, Captures& captures) {
  std::size_t captured = 0;
  captures = {};
  for (const char expected : pattern) {
    const std::size_t length = expected == '*' ? std::min(path.find('/'), path.size()) : path.starts_with(expected);
    if (length == 0) return false;
    if (expected == '*') captures[captured++] = path.substr(0, length);
    path.remove_prefix(length);
  }
  return path.empty();
}

const Route* find_endpoint(const Request& request, Captures& captures) {
  for (const Route& endpoint : data_routes()) {
    if (endpoint.method == request.method && matches(endpoint.pattern, request.path, captures)) return &endpoint;
  }
  return nullptr;
}

[[noreturn]] void refuse_route(const Request& request) {
  const std::string route = quote(std::string(request.method).append(" ").append(request.path));
  const std::string segments = std::string(request.path) + '/';
  for (const std::string_view part : unsupported_parts()) {
    if (segments.find(std::string("/").append(part).append("/")) == std::string::npos) continue;
    refuse_unsupported(quote(part) + " in the route " + route);
  }
  Captures ignored;
  const bool other_method = std::any_of(data_routes().begin(), data_routes().end(), [&](const Route& endpoint) {
    return matches(endpoint.pattern, request.path, ignored);
  });
  throw Refusal("there is no route " + route, other_method ? Status::kMethodNotAllowed : Status::kNotFound);
}

// What anyone may see, since it tells nothing of the data.
std::optional<Response> public_answer(const Request& request) {
  if (request.method != "GET") return std::nullopt;
  const std::string_view path = request.path;
  if (path == "/healthz" || path == "/readyz" || path == "/livez") {
    return Response{.body = "ok\n", .content_type = kPlainText, .route = "health"};
  }
  if (path == "/" && request.accept.find("text/html") == std::string_view::npos) {
    const Document about = {{"title", "favor " FAVOR_VERSION}, {"version", kQdrantVersion}};
    return Response{.body = JsonWriter().object(about).take(), .route = "version"};
  }
  for (const PageFile& file : kPageFiles) {
    if (file.path != path) continue;
    return Response{.body = std::string(file.text), .content_type = file.content_type, .route = "page"};
  }
  return std::nullopt;
}

}  // namespace

bool QdrantProtocol::is_public(const Request& request) const { return public_answer(request).has_value(); }

bool QdrantProtocol::writes(const Request& request) const {
  Captures ignored;
  const Route* endpoint = find_endpoint(request, ignored);
  return endpoint != nullptr && endpoint->effect == Effect::kWrites;
}

Response QdrantProtocol::answer(const Request& request) {
  const auto started = std::chrono::steady_clock::now();
  Captures captures;
  const Route* endpoint = find_endpoint(request, captures);
  try {
    if (endpoint == nullptr) {
      if (auto response = public_answer(request)) return std::move(*response);
      if (request.method == "GET" && request.path == "/metrics") return metrics();
      refuse_route(request);
    }
    const Value body = request.body.empty() ? Value() : parse_json(request.body);
    const Progress progress = [](std::string_view, std::size_t, std::size_t) {};
    JsonWriter out;
    out.open('{').key("result");
    endpoint->operation({catalog_, percent_decoded(captures[0]), percent_decoded(captures[1]),
                         Field(body, "the request"), out, Parameters(request.query), progress});
    const std::chrono::duration<float> time = std::chrono::steady_clock::now() - started;
    out.key("status").text("ok").key("time").real(time.count()).close('}');
    return {.body = out.take(), .route = endpoint->name};
  } catch (const std::exception&) {
    Response response = refuse(current_refusal());
    if (endpoint != nullptr) response.route = endpoint->name;
    return response;
  }
}

Response QdrantProtocol::refuse(const Refusal& refusal) const {
  const Document body = {{"status", entry("error", refusal.what())}, {"time", 0.0}};
  return {.status = refusal.status(), .body = JsonWriter().object(body).take(), .failure = refusal.what()};
}

Response QdrantProtocol::metrics() const {
  std::string points;
  std::string bytes;
  declare_metric(points, "favor_collection_points", "gauge", "Points in a collection.");
  declare_metric(bytes, "favor_collection_bytes", "gauge", "Size of a collection's files.");
  for (const auto& [name, served] : catalog_.opened()) {
    // A name has no control character, so JSON's quoting is also Prometheus'.
    const std::string label = "{collection=" + JsonWriter().text(name).take() + "} ";
    Info info;
    try {
      info = served->read()->collection().info();
    } catch (const InvalidInput&) {
      continue;  // it has just been deleted
    }
    points += "favor_collection_points" + label + std::to_string(info.rows) + '\n';
    bytes += "favor_collection_bytes" + label + std::to_string(info.bytes) + '\n';
  }
  return {.body = monitor_.metrics() + points + bytes,
          .content_type = "text/plain; version=0.0.4; charset=utf-8",
          .route = "metrics"};
}

}  // namespace favor::server::qdrant
