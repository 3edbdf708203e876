#include "qdrant/protocol.h"

#include <algorithm>
#include <array>
#include <chrono>

#include "favor/error.h"
#include "json/parse.h"
#include "page/files.h"
#include "qdrant/admin_routes.h"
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

// A request's route, in one table or the other or in none, and the parts of its path.
struct Match {
  explicit Match(const Request& request) {
    const auto find_in = [&](auto routes) {
      const auto found = std::find_if(routes.begin(), routes.end(), [&](const auto& route) {
        return route.method == request.method && matches(route.pattern, request.path, captures);
      });
      return found == routes.end() ? nullptr : &*found;
    };
    data = find_in(data_routes());
    if (data == nullptr) admin = find_in(admin_routes());
  }

  explicit operator bool() const { return data != nullptr || admin != nullptr; }
  [[nodiscard]] std::string_view name() const { return data ? data->name : admin ? admin->name : "other"; }
  // Such a request must not wait behind the collection's writes.
  [[nodiscard]] bool deletes_collection() const {
    return data != nullptr && data->method == "DELETE" && data->pattern == "/collections/*";
  }

  const Route* data = nullptr;
  const AdminRoute* admin = nullptr;
  Captures captures;
};

bool asks_for_metrics(const Request& request) { return request.method == "GET" && request.path == "/metrics"; }

[[noreturn]] void refuse_route(const Request& request) {
  const std::string route = quote(std::string(request.method).append(" ").append(request.path));
  const std::string segments = std::string(request.path) + '/';
  for (const std::string_view part : unsupported_parts()) {
    if (segments.find(std::string("/").append(part).append("/")) == std::string::npos) continue;
    refuse_unsupported(quote(part) + " in the route " + route);
  }
  Captures ignored;
  const auto fits = [&](const auto& known) { return matches(known.pattern, request.path, ignored); };
  const bool other_method = std::any_of(data_routes().begin(), data_routes().end(), fits) ||
                            std::any_of(admin_routes().begin(), admin_routes().end(), fits);
  throw Refusal("there is no route " + route, other_method ? Status::kMethodNotAllowed : Status::kNotFound);
}

// What anyone may see, since it tells nothing of the data.
std::optional<Response> public_answer(const Request& request, const Catalog& catalog) {
  if (request.method != "GET") return std::nullopt;
  const std::string_view path = request.path;
  if (path == "/healthz" || path == "/readyz" || path == "/livez") {
    // The sound collections are served, so this is no reason to take the server out of service.
    const std::size_t unavailable = path == "/readyz" ? catalog.unavailable() : 0;
    const std::string note =
        unavailable == 0 ? "" : "; collections that cannot be opened: " + std::to_string(unavailable);
    return Response{.body = "ok" + note + '\n', .content_type = kPlainText, .route = "health"};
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

Response run(const Match& match, const Request& request, Catalog& catalog) {
  const auto started = std::chrono::steady_clock::now();
  const Value body = request.body.empty() ? Value() : parse_json(request.body);
  const std::string collection = percent_decoded(match.captures[0]);
  Response response{.route = match.name()};
  const auto attempt = [&] {
    JsonWriter out;
    out.open('{').key("result");
    const Call call{catalog,
                    collection,
                    percent_decoded(match.captures[1]),
                    Field(body, "the request"),
                    out,
                    Parameters(request.query),
                    request.progress};
    call.check_in();
    match.data ? match.data->operation(call) : match.admin->operation(call, request, response);
    if (response.download) return;
    const std::chrono::duration<float> time = std::chrono::steady_clock::now() - started;
    response.body = out.key("status").text("ok").key("time").real(time.count()).close('}').take();
  };
  if (match.admin) {
    attempt();
  } else if (match.data->effect == Effect::kWrites) {
    Catalog::run_write(attempt);
  } else {
    catalog.run_read(attempt);
  }
  return response;
}

Document error_of(const Refusal& refusal) { return {{"status", entry("error", refusal.what())}, {"time", 0.0}}; }

}  // namespace

Handling QdrantProtocol::handling(const Request& request) const {
  const Match match(request);
  if (match.admin) return match.admin->handling;
  if (match.data && match.data->effect == Effect::kWrites) return kCommits;
  if (match.data) return {};
  // The metrics matter most when the queue of reads is full.
  return {.place = public_answer(request, catalog_) ? Handling::Place::kPublic : Handling::Place::kLane};
}

std::string QdrantProtocol::lane(const Request& request) const {
  const Match match(request);
  if (!match) return "/";
  const std::string collection(match.captures[0]);
  return match.data && !match.deletes_collection() ? collection : std::string(match.name()) + '/' + collection;
}

Response QdrantProtocol::answer(const Request& request) {
  const Match match(request);
  try {
    if (match) return run(match, request, catalog_);
    if (auto response = public_answer(request, catalog_)) return std::move(*response);
    if (asks_for_metrics(request)) return metrics();
    refuse_route(request);
  } catch (const std::exception& error) {
    const Refusal refusal = current_refusal();
    Response response = refuse(refusal);
    response.route = match.name();
    if (dynamic_cast<const Corrupt*>(&error) != nullptr && match.name() == "describe_collection") {
      Document body = error_of(refusal);
      body.emplace_back("result", Document{{"status", "red"}, {"optimizer_status", entry("error", error.what())}});
      response.body = JsonWriter().object(body).take();
    }
    return response;
  }
}

Response QdrantProtocol::refuse(const Refusal& refusal) const {
  return {.status = refusal.status(), .body = JsonWriter().object(error_of(refusal)).take(), .failure = refusal.what()};
}

Response QdrantProtocol::metrics() const {
  std::string available;
  std::string points;
  std::string bytes;
  declare_metric(available, "favor_collection_available", "gauge", "1 if a collection can be read, and 0 if not.");
  declare_metric(points, "favor_collection_points", "gauge", "Points in a collection.");
  declare_metric(bytes, "favor_collection_bytes", "gauge", "Size of a collection's files.");
  for (const auto& collection : catalog_.all()) {
    const std::shared_ptr<Hosted>& hosted = collection.second;
    std::optional<Info> info;
    try {
      if (hosted) catalog_.run_read([&] { info = hosted->read()->collection().info(); });
    } catch (const Error&) {
      if (hosted->is_retired()) continue;
    }
    // A name has no control character, so JSON's quoting is also Prometheus'.
    const std::string label = "{collection=" + JsonWriter().text(collection.first).take() + "} ";
    available += "favor_collection_available" + label + (info ? "1\n" : "0\n");
    if (!info) continue;
    points += "favor_collection_points" + label + std::to_string(info->rows) + '\n';
    bytes += "favor_collection_bytes" + label + std::to_string(info->bytes) + '\n';
  }
  return {.body = monitor_.metrics() + available + points + bytes,
          .content_type = "text/plain; version=0.0.4; charset=utf-8",
          .route = "metrics"};
}

}  // namespace favor::server::qdrant
