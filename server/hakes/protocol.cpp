#include "hakes/protocol.h"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <span>
#include <vector>

#include "json/parse.h"
#include "request_limits.h"

namespace favor::server::hakes {
namespace {

static_assert(std::endian::native == std::endian::little, "arrays are copied to and from the wire byte for byte");

constexpr const char* kDefaultCollection = "default";
// The id that pads a short answer.
constexpr std::int64_t kNoId = -1;

template <class Number>
std::vector<Number> from_hex(Field field) {
  const std::string& text = field.text();
  const std::string expected = "hexadecimal, with " + std::to_string(2 * sizeof(Number)) + " digits a number";
  if (text.size() % (2 * sizeof(Number)) != 0) field.refuse(expected);
  std::vector<Number> numbers(text.size() / (2 * sizeof(Number)));
  std::size_t place = 0;
  for (std::byte& byte : std::as_writable_bytes(std::span(numbers))) {
    const auto high = hex_digit(text[place++]);
    const auto low = hex_digit(text[place++]);
    if (!high || !low) field.refuse(expected);
    byte = static_cast<std::byte>(*high * 16 + *low);
  }
  return numbers;
}

std::string to_hex(std::span<const std::byte> bytes) {
  std::string text;
  for (const std::byte byte : bytes) {
    text += "0123456789abcdef"[std::to_integer<unsigned>(byte) / 16];
    text += "0123456789abcdef"[std::to_integer<unsigned>(byte) % 16];
  }
  return text;
}

std::string collection_of(Field request) {
  const Field name = request["collection_name"];
  return name && !name.text().empty() ? name.text() : kDefaultCollection;
}

std::vector<std::int64_t> read_ids(Field field) {
  std::vector<std::int64_t> ids = from_hex<std::int64_t>(field);
  if (ids.size() > kMaxPoints) field.refuse("within the limit of " + std::to_string(kMaxPoints) + " ids");
  return ids;
}

// Leaves out the padding.
Ids stored_ids(const Served& served, std::span<const std::int64_t> ids) {
  List values;
  std::copy_if(ids.begin(), ids.end(), std::back_inserter(values), [](std::int64_t id) { return id != kNoId; });
  const Value list = std::move(values);
  return served.stored_ids(Field(list, "ids").elements());
}

// The request's `vecs`, of `d` dimensions each.
struct Vectors {
  Vectors(Field request, std::size_t most)
      : dim(request["d"].count(1, std::numeric_limits<std::int32_t>::max())),
        numbers(from_hex<float>(request["vecs"])),
        count(numbers.size() / dim) {
    if (count == 0 || numbers.size() % dim != 0) request["vecs"].refuse("one or more vectors of `d` dimensions");
    if (count > most) request["vecs"].refuse("within the limit of " + std::to_string(most) + " vectors");
  }

  [[nodiscard]] std::span<const float> at(std::size_t row) const { return std::span(numbers).subspan(row * dim, dim); }

  std::size_t dim;
  std::vector<float> numbers;
  std::size_t count;
};

// Of a new collection. As in HAKES, a search ranks by the collection's metric, whichever it names.
bool asks_for_l2(Field request) { return request["metric_type"].count_or(1, 0, 2) == 0; }

void check_fits(const Served& served, Field request) {
  if (request["d"].count(1, std::numeric_limits<std::int32_t>::max()) != served.dim()) {
    request["d"].refuse("the collection's " + std::to_string(served.dim()));
  }
}

// `width` results for each query, padded. The front end merges by the largest score, so L2 gives minus its square.
class Ranking {
 public:
  Ranking(const Served& served, std::size_t queries, std::size_t width) : served_(served), width_(width) {
    if (width > kMaxResults || queries * width > kMaxBatchResults) {
      throw Refusal("the limit is " + std::to_string(kMaxResults) + " results a query, and " +
                    std::to_string(kMaxBatchResults) + " in all");
    }
  }

  void add(const Hits& hits) {
    const std::size_t end = ids_.size() + width_;
    for (std::size_t row = 0; row < hits.distances.size(); ++row) {
      const auto id = served_.integer_id(id_at(hits.ids, row));
      if (!id) throw Refusal("the protocol has only int64 ids, and a result has another kind");
      const float score = score_of(served_.metric(), hits.distances[row]);
      ids_.push_back(*id);
      scores_.push_back(served_.metric() == Metric::kL2 ? -score * score : score);
    }
    ids_.resize(end, kNoId);
    scores_.resize(end, std::numeric_limits<float>::lowest());
  }

  [[nodiscard]] Document reply() const {
    return {{"n", static_cast<std::int64_t>(ids_.size() / width_)},
            {"k", static_cast<std::int64_t>(width_)},
            {"ids", to_hex(std::as_bytes(std::span(ids_)))},
            {"scores", to_hex(std::as_bytes(std::span(scores_)))}};
  }

 private:
  const Served& served_;
  std::size_t width_;
  std::vector<std::int64_t> ids_;
  std::vector<float> scores_;
};

struct Call {
  Catalog& catalog;
  Field request;
  const Cluster& cluster;
  const Progress& progress;
};

// HAKES-Search's client passes the partitions and the transformed vectors of one replica on to the others. Here there
// is one partition, and no transformation.
Document reply_to_add(Field request, std::size_t count) {
  Document reply = entry("n", static_cast<std::int64_t>(count));
  if (!request["assigned"] || request["assigned"].truth() || request["add_to_refine_only"].truth_or(false))
    return reply;
  const std::vector<std::int64_t> partitions(count);
  reply.emplace_back("assign", to_hex(std::as_bytes(std::span(partitions))));
  reply.emplace_back("vecs_t_d", request["d"].value());
  reply.emplace_back("vecs_t", request["vecs"].value());
  return reply;
}

// For each query, those that this worker is to rerank.
std::vector<std::vector<std::int64_t>> read_candidates(const Call& call, std::size_t queries) {
  std::vector<std::vector<std::int64_t>> candidates(queries);
  if (const Field labels = call.request["base_labels"]) {  // HAKES-Search's client sends each worker its own
    const std::vector<std::int64_t> ids = read_ids(labels);
    const Field given_counts = call.request["k_base_count"];
    const std::vector<std::int64_t> counts = read_ids(given_counts);
    if (counts.size() != queries) given_counts.refuse("one count for each query");
    auto next = ids.begin();
    for (std::size_t row = 0; row < queries; ++row) {
      if (counts[row] < 0 || counts[row] > ids.end() - next) given_counts.refuse("counts that add up to `base_labels`");
      candidates[row].assign(next, next + counts[row]);
      next += counts[row];
    }
    if (next != ids.end()) given_counts.refuse("counts that add up to `base_labels`");
    return candidates;
  }
  const std::vector<std::int64_t> ids = read_ids(call.request["input_ids"]);
  if (ids.size() % queries != 0) call.request["input_ids"].refuse("equally many for each query");
  const auto [size, server_id] = call.cluster;
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if ((ids[i] % size + size) % size == server_id) candidates[i / (ids.size() / queries)].push_back(ids[i]);
  }
  return candidates;
}

// Each call returns the fields of its reply, but for `status` and `msg`.

Document list(const Call& call) {
  const std::vector<std::string> names = call.catalog.names();
  return entry("collections", List(names.begin(), names.end()));
}

// Serves /load and /checkpoint: a collection opens on first use, and each write is on disk when it is answered.
Document confirm(const Call& call) {
  std::ignore = call.catalog.get(collection_of(call.request));
  return {};
}

Document add(const Call& call) {
  const Field request = call.request;
  // A client that splits rows among shards also calls those that get none.
  if (request["n"].value() == Value(0) && request["ids"].text().empty()) return entry("n", 0);
  const Vectors vectors(request, kMaxPoints);
  const std::vector<std::int64_t> ids = read_ids(request["ids"]);
  if (ids.size() != vectors.count) request["ids"].refuse("one for each vector");
  if (std::find(ids.begin(), ids.end(), kNoId) != ids.end()) request["ids"].refuse("without -1, which pads answers");
  std::vector<Document> payloads;
  if (const Field attributes = request["attributes"]) {
    require_storable(attributes.value());
    if (attributes.list().size() != ids.size()) attributes.refuse("a list of one object for each id");
    for (const Field row : attributes.elements()) payloads.push_back(row ? row.object() : Document());
  }
  payloads.resize(ids.size());

  const auto write = [&](Served& served) {
    check_fits(served, request);
    const Ids stored = stored_ids(served, ids);
    served.collection().upsert(span_of(stored), vectors.numbers, served.attributes_of(payloads));
  };
  const std::string name = collection_of(request);
  // A new collection gets its rows before its name, so that a refused call leaves none behind.
  const auto write_to_new = [&](Collection& made) {
    Served served(made);
    write(served);
  };
  const Metric metric = asks_for_l2(request) ? Metric::kL2 : Metric::kDot;
  const CreateOptions options{.fields = {FieldInfo("", Dense{.dim = vectors.dim, .metric = metric})}};
  if (call.catalog.find(name) || !call.catalog.create(name, options, write_to_new)) {
    Writing served = call.catalog.write(name, Changes::kPoints);
    served.wait_for(list_of(stored_ids(*served, ids)));
    write(*served);
  }
  return reply_to_add(request, ids.size());
}

Document search(const Call& call) {
  const Field request = call.request;
  if (request["require_pa"].truth_or(false)) refuse_unsupported("`require_pa`: it has none of HAKES' partitions");
  const auto served = call.catalog.get(collection_of(request));
  check_fits(*served, request);
  const Vectors queries(request, kMaxQueries);
  SearchOptions options{.k = request["k"].count(1, kMaxResults) * request["k_factor"].count_or(1, 1, kMaxResults)};
  if (request["recall"]) options.recall = request["recall"].number();
  options.progress = call.progress;
  Ranking ranking(*served, queries.count, options.k);
  const Filter filter = where_of(request);
  for (std::size_t row = 0; row < queries.count; ++row) {
    call.progress({}, row, queries.count);
    ranking.add(served->collection().search(queries.at(row), filter, options));
  }
  return ranking.reply();
}

Document rerank(const Call& call) {
  const auto served = call.catalog.get(collection_of(call.request));
  check_fits(*served, call.request);
  const Vectors queries(call.request, kMaxQueries);
  const auto candidates = read_candidates(call, queries.count);
  const SearchOptions options{.k = call.request["k"].count(1, kMaxResults), .recall = 1};
  Ranking ranking(*served, queries.count, options.k);
  for (std::size_t row = 0; row < queries.count; ++row) {
    call.progress({}, row, queries.count);
    const Filter among = Filter::from_dict(id_among(stored_ids(*served, candidates[row])));
    ranking.add(served->collection().search(queries.at(row), among, options));
  }
  return ranking.reply();
}

Document remove(const Call& call) {
  const Field request = call.request;
  Writing served = call.catalog.write(collection_of(request), Changes::kPoints);
  const Ids ids = stored_ids(*served, read_ids(request["ids"]));
  served.wait_for(list_of(ids));
  served->collection().remove(span_of(ids));
  return {};
}

struct Endpoint {
  std::string_view path;
  std::string_view name;
  Document (*call)(const Call&);
};

constexpr auto kEndpoints = std::to_array<Endpoint>({
    {"/search", "hakes_search", search},
    {"/rerank", "hakes_rerank", rerank},
    {"/add", "hakes_add", add},
    {"/delete", "hakes_delete", remove},
    {"/list", "hakes_list", list},
    {"/load", "hakes_load", confirm},
    {"/checkpoint", "hakes_checkpoint", confirm},
});

bool writes(const Request& request) { return request.path == "/add" || request.path == "/delete"; }

}  // namespace

Handling HakesProtocol::handling(const Request& request) const { return writes(request) ? kCommits : Handling{}; }

// The text that follows the key "collection_name". Parsing would hold up the sockets, and a wrong guess only shares a
// lane.
std::string HakesProtocol::lane(const Request& request) const {
  constexpr std::size_t kLongest = 300;
  const std::size_t key = std::min(request.body.find("_name\""), request.body.size());
  const std::string_view rest = request.body.substr(key, kLongest);
  return "hakes/" + std::string(rest.substr(0, rest.find_first_of(",}")));
}

Response HakesProtocol::answer(const Request& request) {
  const auto endpoint = std::find_if(kEndpoints.begin(), kEndpoints.end(),
                                     [&](const Endpoint& candidate) { return candidate.path == request.path; });
  if (endpoint == kEndpoints.end()) {
    return refuse(Refusal("there is no route " + quote(request.path), Status::kNotFound));
  }
  if (request.method != "POST" && (request.method != "GET" || request.path != "/list")) {
    return refuse(Refusal("every call but /list is a POST", Status::kMethodNotAllowed));
  }
  Response response;
  try {
    const Value body = request.body.empty() ? Value() : parse_json(request.body);
    const Call call{catalog_, Field(body, "the request"), cluster_, request.progress};
    Document reply;
    const auto attempt = [&] { reply = endpoint->call(call); };
    writes(request) ? Catalog::run_write(attempt) : catalog_.run_read(attempt);
    reply.insert(reply.begin(), {{"status", true}, {"msg", "ok"}});
    response.body = JsonWriter().object(reply).take();
  } catch (const std::exception& error) {
    const Status status = current_refusal().status();
    const bool stopped = status == Status::kTimeout || status == Status::kClientLeft;
    response = refuse(Refusal(error.what(), stopped ? status : Status::kInternalError));
  }
  response.route = endpoint->name;
  return response;
}

Response HakesProtocol::refuse(const Refusal& refusal) const {
  const Document body = {{"status", false}, {"msg", refusal.what()}, {"ids", ""}, {"scores", ""}};
  return {.status = refusal.status(), .body = JsonWriter().object(body).take(), .failure = refusal.what()};
}

}  // namespace favor::server::hakes
