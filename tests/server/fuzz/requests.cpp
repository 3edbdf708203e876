// libFuzzer's entry to both protocols. An input is "METHOD TARGET BODY", served from a fresh pair of small collections:
// `p` with JSON payloads and the alias `a`, and `c` with ordinary columns and the snapshot `c.snapshot`.
//
// An upload's body is "FORM|EDITS", and its Content-Type follows the target's first =. In FORM, ~ is a line's end, and
// the first @ is that snapshot after the edits. An edit is four bytes: a file, two for a place in it or its header, and
// what to put there. The headers' checksums are then mended, or the fuzzer would seldom get past them.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <numeric>
#include <string>
#include <string_view>
#include <vector>

#include "hakes/protocol.h"
#include "qdrant/protocol.h"
#include "store/snapshots.h"

#include <boost/json/parse.hpp>

namespace favor::server {
namespace {

namespace fs = std::filesystem;

void require(bool holds, const Response& response) {
  if (holds) return;
  std::fprintf(stderr, "unexpected answer %d: %s\n", static_cast<int>(response.status), response.body.c_str());
  std::abort();
}

// Takes the separator off too.
std::string_view take_until(char separator, std::string_view& text) {
  const std::string_view taken = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(taken.size() + 1, text.size()));
  return taken;
}

Request request_of(std::string_view input) {
  const std::string_view method = take_until(' ', input);
  std::string_view query = take_until(' ', input);
  const std::string_view path = take_until('?', query);
  return {.method = method, .path = path, .query = query, .body = input};
}

std::string edited(std::string archive, std::string_view edits) {
  constexpr std::size_t kBlock = 512;
  constexpr std::size_t kSize = 124;
  constexpr std::size_t kChecksum = 148;
  constexpr std::size_t kChecksumBytes = 8;
  std::vector<std::size_t> starts{0};
  while (archive[starts.back()] != '\0') {
    const std::size_t size = std::strtoull(&archive[starts.back() + kSize], nullptr, 8);
    starts.push_back(starts.back() + kBlock + (size + kBlock - 1) / kBlock * kBlock);
  }
  for (; edits.size() >= 4; edits.remove_prefix(4)) {
    const auto byte = [edits](std::size_t at) -> std::size_t { return static_cast<unsigned char>(edits[at]); };
    const std::size_t file = byte(0) % (starts.size() - 1);
    archive[starts[file] + (byte(1) * 256 + byte(2)) % (starts[file + 1] - starts[file])] = edits[3];
    char* const header = &archive[starts[file]];
    std::fill_n(header + kChecksum, kChecksumBytes, ' ');
    const auto add = [](unsigned sum, unsigned char each) { return sum + each; };
    std::snprintf(header + kChecksum, kChecksumBytes, "%06o",
                  std::accumulate(header, header + kBlock, 0U, add) % 01000000);
  }
  return archive;
}

std::string upload_of(std::string_view body, const std::string& archive) {
  std::string upload;
  for (const char byte : take_until('|', body)) upload += byte == '~' ? "\r\n" : std::string(1, byte);
  if (const std::size_t at = upload.find('@'); at != std::string::npos) upload.replace(at, 1, edited(archive, body));
  return upload;
}

class Fixture {
 public:
  Fixture() {
    reset();
    archive_ = read_file(snapshot_path().replace_filename(Snapshots(catalog_, "c").create().name));
    reset();
  }
  Fixture(const Fixture&) = delete;
  Fixture& operator=(const Fixture&) = delete;
  ~Fixture() { fs::remove_all(directory_); }

  void serve(const Request& request) {
    const Response response = qdrant_.handling(request).uploads ? upload(request) : qdrant_.answer(request);
    require(response.status < Status::kInternalError, response);  // no input is the server's own fault
    check(qdrant_, request, response);
    check(hakes_, request, hakes_.answer(request));
  }

 private:
  static fs::path new_directory() {
    std::string name = fs::temp_directory_path() / "favor-fuzz-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) std::abort();
    return name;
  }

  [[nodiscard]] fs::path snapshot_path() const { return catalog_.directory() / ".favor-snapshots/c/c.snapshot"; }

  [[nodiscard]] std::ptrdiff_t count_files() const {
    return std::distance(fs::recursive_directory_iterator(directory_), fs::recursive_directory_iterator());
  }

  // In pieces whose size depends on the input.
  Response upload(Request request) {
    const std::string content = upload_of(request.body, archive_);
    const std::size_t piece_size = 1 + request.body.size() % 16 * 37;
    request.body = {};
    request.upload = [rest = std::string_view(content), piece_size]() mutable {
      const std::string_view piece = rest.substr(0, piece_size);
      rest.remove_prefix(piece.size());
      return piece;
    };
    request.content_type = request.query;
    take_until('=', request.content_type);
    const std::ptrdiff_t files = count_files();
    Response response = qdrant_.answer(request);
    require(response.status == Status::kOk || count_files() == files, response);
    require(std::distance(fs::directory_iterator(directory_), fs::directory_iterator()) == 1, response);
    return response;
  }

  void check(const Protocol& protocol, const Request& request, const Response& response) {
    if (response.content_type == "application/json") {
      boost::json::parse_options options;
      options.max_depth = 1'000;
      boost::json::error_code error;
      boost::json::parse(response.body, error, {}, options);
      require(!error, response);
    }
    if (response.download) require(response.download() == archive_, response);
    std::ignore = protocol.lane(request);
    if (response.status == Status::kOk && protocol.handling(request).writes) reset();
  }

  void reset() {
    fs::remove_all(catalog_.directory() / ".favor-snapshots");
    fs::create_directories(snapshot_path().parent_path());
    write_file(snapshot_path(), archive_);
    catalog_.change_aliases([](Aliases& aliases) { aliases.clear(); });
    for (const std::string& name : catalog_.names()) catalog_.remove(name);
    const auto with_fields = [](Metric metric) {
      return CreateOptions{.fields = {FieldInfo("", Dense{.dim = 2, .metric = metric}), FieldInfo("s", Sparse{}),
                                      FieldInfo("m", Multi{.dim = 2, .metric = metric}),
                                      FieldInfo("b", Dense{8, Metric::kHamming, VectorType::kBit})}};
    };
    catalog_.create("c", with_fields(Metric::kDot));
    catalog_.create("p", with_fields(Metric::kCosine),
                    [](Collection& made) { Served::prepare_for_payloads(made, {}); });
    for (const std::string_view path : {"/collections/c/points", "/collections/p/points"}) {
      const Response response = qdrant_.answer({.method = "PUT", .path = path, .body = R"({"points": [
          {"id": 1, "vector": {"": [1, 0], "s": {"indices": [1], "values": [1]}, "m": [1, 1], "b": [1,0,0,0,0,0,0,0]},
           "payload": {"n": 1, "s": "red fox", "t": ["x"], "o": {"l": [{"a": 1}, null]}}},
          {"id": 2, "vector": {"": [1, 2], "m": [[0, 1], [2, 1]], "b": [0,0,0,0,0,0,1,1]},
           "payload": {"n": 2, "s": "2026-01-31", "o": {"lat": 1.5, "lon": 2}}},
          {"id": 3, "vector": [0, 1]}]})"});
      require(response.status == Status::kOk, response);
    }
    catalog_.change_aliases([](Aliases& aliases) { aliases.emplace("a", "p"); });
  }

  fs::path directory_ = new_directory();
  std::string archive_;
  Catalog catalog_{directory_ / "data"};
  Monitor monitor_{/*quiet=*/true};
  qdrant::QdrantProtocol qdrant_{catalog_, monitor_};
  hakes::HakesProtocol hakes_{catalog_};
};

}  // namespace
}  // namespace favor::server

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static favor::server::Fixture fixture;
  fixture.serve(favor::server::request_of({reinterpret_cast<const char*>(data), size}));
  return 0;
}
