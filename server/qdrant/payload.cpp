#include "qdrant/payload.h"

#include <algorithm>
#include <charconv>
#include <map>

#include "http/message.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;

// Each of these takes one step off the front of `rest`, or returns false.
bool take_key(std::string_view& rest, Path& path) {
  const bool quoted = rest.starts_with('"');
  const std::size_t end = quoted ? rest.find('"', 1) : std::min(rest.find_first_of(".[]\""), rest.size());
  if (end == kNowhere || end == 0) return false;
  path.push_back({.key = std::string(quoted ? rest.substr(1, end - 1) : rest.substr(0, end))});
  rest.remove_prefix(quoted ? end + 1 : end);
  return true;
}

bool take_brackets(std::string_view& rest, Path& path) {
  const std::size_t end = rest.find(']');
  if (!rest.starts_with('[') || end == kNowhere) return false;
  Step step{.kind = end == 1 ? Step::Kind::kEach : Step::Kind::kIndex};
  const auto [stop, error] = std::from_chars(rest.begin() + 1, rest.begin() + end, step.index);
  if (end > 1 && (error != std::errc() || stop != rest.begin() + end)) return false;
  path.push_back(step);
  rest.remove_prefix(end + 1);
  return true;
}

// Calls `visit` with each value that one step leads to. `MaybeConstValue` is `Value` or `const Value`.
template <class MaybeConstValue, class Visit>
void follow(MaybeConstValue& value, const Step& step, const Visit& visit) {
  if (step.kind == Step::Kind::kKey) {
    auto* object = std::get_if<Document>(&value.variant());
    if (auto* found = object != nullptr ? find_member(*object, step.key) : nullptr) visit(*found);
  } else if (auto* list = std::get_if<List>(&value.variant())) {
    if (step.kind == Step::Kind::kEach) std::for_each(list->begin(), list->end(), visit);
    if (step.kind == Step::Kind::kIndex && step.index < list->size()) visit((*list)[step.index]);
  }
}

void collect(const Value& value, Steps path, std::vector<Value>& out) {
  if (!path.empty()) {
    follow(value, path[0], [&](const Value& next) { collect(next, path.subspan(1), out); });
  } else if (const auto* list = value.get_if<List>()) {
    out.insert(out.end(), list->begin(), list->end());
  } else {
    out.push_back(value);
  }
}

// Replaces a value of another type with an empty `T`.
template <class T>
T& force(Value& value) {
  if (value.get_if<T>() == nullptr) value = T();
  return std::get<T>(value.variant());
}

// Keys that are there keep their places, and new ones follow in their order.
void merge(Document& object, const Document& changes) {
  std::map<std::string_view, const Value*> pending;
  for (const auto& [key, value] : changes) pending.emplace(key, &value);
  Document merged;
  for (auto& [key, value] : object) {
    const auto change = pending.extract(key);
    if (change.empty()) {
      merged.emplace_back(std::move(key), std::move(value));
    } else if (!change.mapped()->missing()) {
      merged.emplace_back(std::move(key), *change.mapped());
    }
  }
  for (const auto& [key, value] : changes) {
    if (!value.missing() && pending.contains(key)) merged.emplace_back(key, value);
  }
  object = std::move(merged);
}

// What is left of the paths that begin with this step.
std::vector<Steps> after(std::span<const Steps> paths, Step::Kind kind, std::string_view key = {}) {
  std::vector<Steps> rests;
  for (const Steps path : paths) {
    if (path[0].kind == kind && path[0].key == key) rests.push_back(path.subspan(1));
  }
  return rests;
}

}  // namespace

Path parse_path(Field text) {
  Path path;
  std::string_view rest = text.text();
  bool valid = take_key(rest, path);
  while (valid && !rest.empty()) {
    if (path.size() == kMaxNesting) text.refuse("a path of at most " + std::to_string(kMaxNesting) + " steps");
    const bool dot = rest.starts_with('.');
    rest.remove_prefix(dot ? 1 : 0);
    valid = dot ? take_key(rest, path) : take_brackets(rest, path);
  }
  if (!valid) text.refuse("a path such as a.b or a[].b, not " + quote(text.text()));
  return path;
}

std::vector<Path> parse_paths(Field list) {
  std::vector<Path> paths;
  for (const Field text : list.elements(kMaxPaths)) paths.push_back(parse_path(text));
  return paths;
}

std::string spelling_of(Steps path, std::string column) {
  for (const Step& step : path) {
    if (step.kind == Step::Kind::kKey) {
      if (&step != path.data()) column += "[.]";  // Qdrant's paths enter a list only where they say so
      // In quotes, no key can read as an operator; a key of Qdrant's cannot hold a quote itself.
      column.append(column.empty() ? "\"" : ".\"").append(step.key).append("\"");
    } else {
      column.append("[").append(step.kind == Step::Kind::kIndex ? std::to_string(step.index) : "").append("]");
    }
  }
  return column;
}

std::string stored_path(const Served& served, Steps path) {
  return spelling_of(path, served.payload_column().value_or(""));
}

std::optional<Type> column_type(const Served& served, Steps path) {
  if (served.payload_column()) return std::nullopt;
  for (const ColumnInfo& column : served.collection().schema()) {
    if (column.name == path[0].key && column.type != Type::kDocument) return column.type;
  }
  return std::nullopt;
}

std::vector<Value> values_at(const Value& payload, Steps path) {
  std::vector<Value> values;
  collect(payload, path, values);
  return values;
}

void merge_at(Value& payload, Steps path, const Document& changes) {
  if (path.empty()) {
    merge(force<Document>(payload), changes);
  } else if (path[0].kind == Step::Kind::kKey) {
    merge_at(member(force<Document>(payload), path[0].key), path.subspan(1), changes);
  } else {
    force<List>(payload);
    follow(payload, path[0], [&](Value& element) { merge_at(element, path.subspan(1), changes); });
  }
}

void erase_at(Value& payload, Steps path) {
  const Step& step = path[0];
  if (path.size() > 1) {
    follow(payload, step, [&](Value& next) { erase_at(next, path.subspan(1)); });
  } else if (auto* object = std::get_if<Document>(&payload.variant()); object && step.kind == Step::Kind::kKey) {
    std::erase_if(*object, [&step](const auto& one) { return one.first == step.key; });
  } else if (auto* list = std::get_if<List>(&payload.variant()); list && step.kind == Step::Kind::kEach) {
    list->clear();
  }
}

void keep_only(Value& payload, std::span<const Steps> paths) {
  if (std::any_of(paths.begin(), paths.end(), [](Steps path) { return path.empty(); })) return;
  if (auto* object = std::get_if<Document>(&payload.variant())) {
    Document kept;
    for (auto& [key, value] : *object) {
      const std::vector<Steps> rests = after(paths, Step::Kind::kKey, key);
      if (!rests.empty()) keep_only(kept.emplace_back(std::move(key), std::move(value)).second, rests);
    }
    *object = std::move(kept);
  } else if (auto* list = std::get_if<List>(&payload.variant())) {
    const std::vector<Steps> rests = after(paths, Step::Kind::kEach);
    if (rests.empty()) list->clear();
    for (Value& element : *list) keep_only(element, rests);
  }
}

}  // namespace favor::server::qdrant
