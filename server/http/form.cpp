#include "http/form.h"

#include <algorithm>
#include <cctype>
#include <memory>
#include <utility>

#include "request_limits.h"

namespace favor::server {
namespace {

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& byte : lower) byte = static_cast<char>(std::tolower(static_cast<unsigned char>(byte)));
  return lower;
}

// The value of `; name=value` or `; name="value"` in headers, or an empty one.
std::string parameter(std::string_view headers, const std::string& name) {
  const std::string lower = lower_case(headers);
  for (std::size_t at = lower.find(';'); at != std::string::npos; at = lower.find(';', at)) {
    at = std::min(lower.find_first_not_of("; \t", at), lower.size());
    if (lower.compare(at, name.size() + 1, name + '=') != 0) continue;
    const std::string_view rest = headers.substr(at + name.size() + 1);
    if (rest.starts_with('"')) return std::string(rest.substr(1, rest.find('"', 1) - 1));
    return std::string(rest.substr(0, rest.find_first_of("; \t\r")));
  }
  return {};
}

class FormFile {
 public:
  FormFile(Stream body, const std::string& boundary, std::string_view field)
      : body_(std::move(body)), delimiter_("\r\n--" + boundary) {
    do {
      while (!next_before(delimiter_).empty()) continue;
      while (pending_.size() < 2) read_more();
      if (pending_.starts_with("--")) throw Refusal("the form has no file named " + quote(field));
    } while (parameter(read_headers(), "name") != field);
  }

  std::string_view next() {
    if (ended_) return {};
    if (const std::string_view piece = next_before(delimiter_); !piece.empty()) return piece;
    ended_ = true;
    while (!body_().empty()) continue;
    return {};
  }

 private:
  void read_more() {
    const std::string_view more = body_();
    if (more.empty()) throw Refusal("the multipart form ends before its last boundary");
    pending_ += more;
  }

  // Some of the bytes before the mark. When there are none left, it passes over the mark.
  std::string_view next_before(std::string_view mark) {
    while (pending_.size() < 2 * mark.size() && pending_.find(mark) == std::string::npos) read_more();
    const std::size_t found = pending_.find(mark);
    piece_.assign(pending_, 0, found == std::string::npos ? pending_.size() - mark.size() : found);
    pending_.erase(0, found == 0 ? mark.size() : piece_.size());
    return piece_;
  }

  std::string read_headers() {
    std::string headers;
    while (!next_before("\r\n\r\n").empty()) {
      headers += piece_;
      if (headers.size() > kMaxHeaderBytes) throw Refusal("a part of the form has too long headers");
    }
    return headers;
  }

  Stream body_;
  std::string delimiter_;
  std::string pending_ = "\r\n";  // which the first boundary lacks
  std::string piece_;
  bool ended_ = false;
};

}  // namespace

Stream uploaded_file(const Request& request, std::string_view field) {
  Stream body = request.upload;
  if (!body) body = [rest = request.body]() mutable { return std::exchange(rest, {}); };
  if (!lower_case(request.content_type).starts_with("multipart/form-data")) return body;
  const std::string boundary = parameter(request.content_type, "boundary");
  if (boundary.empty()) throw Refusal("the Content-Type multipart/form-data needs a boundary");
  return [file = std::make_shared<FormFile>(std::move(body), boundary, field)] { return file->next(); };
}

}  // namespace favor::server
