#include "times.h"

#ifndef Py_LIMITED_API
#include <datetime.h>
#endif

#include <chrono>

namespace favor::python {
namespace {

namespace chrono = std::chrono;
using Instant = chrono::sys_time<chrono::microseconds>;

constexpr Instant kFirstDatetime = chrono::sys_days(chrono::year(1) / 1 / 1);
constexpr Instant kPastLastDatetime = chrono::sys_days(chrono::year(10000) / 1 / 1);

struct TimeObjects {
  nb::handle date, datetime, utc;
};
TimeObjects time_objects;

// A date or a datetime, as its own clock shows it.
struct WallTime {
  int year, month, day, hour = 0, minute = 0, second = 0, microsecond = 0;
};

#ifdef Py_LIMITED_API
// The stable ABI has no datetime.h, whose direct access is quicker.
WallTime wall_time_of(nb::handle time, bool has_clock) {
  const auto part = [&](const char* name) { return nb::cast<int>(time.attr(name)); };
  if (!has_clock) return {part("year"), part("month"), part("day")};
  return {part("year"), part("month"), part("day"), part("hour"), part("minute"), part("second"), part("microsecond")};
}

nb::object zone_of(nb::handle time) { return time.attr("tzinfo"); }

nb::object in_utc(const WallTime& at) {
  return time_objects.datetime(at.year, at.month, at.day, at.hour, at.minute, at.second, at.microsecond,
                               time_objects.utc);
}
#else
WallTime wall_time_of(nb::handle time, bool has_clock) {
  PyObject* at = time.ptr();
  if (!has_clock) return {PyDateTime_GET_YEAR(at), PyDateTime_GET_MONTH(at), PyDateTime_GET_DAY(at)};
  return {PyDateTime_GET_YEAR(at),
          PyDateTime_GET_MONTH(at),
          PyDateTime_GET_DAY(at),
          PyDateTime_DATE_GET_HOUR(at),
          PyDateTime_DATE_GET_MINUTE(at),
          PyDateTime_DATE_GET_SECOND(at),
          PyDateTime_DATE_GET_MICROSECOND(at)};
}

nb::object zone_of(nb::handle time) { return nb::borrow(PyDateTime_DATE_GET_TZINFO(time.ptr())); }

nb::object in_utc(const WallTime& at) {
  return checked(PyDateTimeAPI->DateTime_FromDateAndTime(at.year, at.month, at.day, at.hour, at.minute, at.second,
                                                         at.microsecond, time_objects.utc.ptr(),
                                                         PyDateTimeAPI->DateTimeType));
}
#endif

chrono::microseconds offset_from_utc(nb::handle time) {
  if (const nb::object zone = zone_of(time); zone.is_none() || zone.is(time_objects.utc)) return {};
  const nb::object offset = time.attr("utcoffset")();
  if (offset.is_none()) return {};
  return chrono::days(nb::cast<int>(offset.attr("days"))) + chrono::seconds(nb::cast<int>(offset.attr("seconds"))) +
         chrono::microseconds(nb::cast<int>(offset.attr("microseconds")));
}

}  // namespace

void import_datetime() {
#ifndef Py_LIMITED_API
  PyDateTime_IMPORT;
  if (PyDateTimeAPI == nullptr) throw nb::python_error();
#endif
  const nb::object module = nb::module_::import_("datetime");
  time_objects = {.date = nb::getattr(module, "date").release(),
                  .datetime = nb::getattr(module, "datetime").release(),
                  .utc = nb::getattr(nb::getattr(module, "timezone"), "utc").release()};
}

std::optional<Value> time_from(nb::handle object) {
  if (!is_instance(object, time_objects.date)) return std::nullopt;
  const bool has_clock = is_instance(object, time_objects.datetime);
  if (has_clock && !object.type().is(time_objects.datetime)) {
    if (name_of_type(object) == "NaTType") return Value();
    if (nb::cast<int>(nb::getattr(object, "nanosecond", nb::int_(0))) != 0) throw InvalidInput(kFinerThanMicroseconds);
  }
  const WallTime at = wall_time_of(object, has_clock);
  Instant instant = chrono::sys_days(chrono::year(at.year) / at.month / at.day);
  if (has_clock) {
    instant += chrono::hours(at.hour) + chrono::minutes(at.minute) + chrono::seconds(at.second) +
               chrono::microseconds(at.microsecond) - offset_from_utc(object);
  }
  return Value(Timestamp{instant.time_since_epoch().count()});
}

nb::object to_datetime(Timestamp time) {
  const Instant instant{chrono::microseconds(time.microseconds)};
  if (instant < kFirstDatetime || instant >= kPastLastDatetime) {
    return imported().numpy.attr("datetime64")(time.microseconds, "us");
  }
  const auto midnight = chrono::floor<chrono::days>(instant);
  const chrono::year_month_day date(midnight);
  const chrono::hh_mm_ss clock(instant - midnight);
  return in_utc({static_cast<int>(date.year()), static_cast<int>(static_cast<unsigned>(date.month())),
                 static_cast<int>(static_cast<unsigned>(date.day())), static_cast<int>(clock.hours().count()),
                 static_cast<int>(clock.minutes().count()), static_cast<int>(clock.seconds().count()),
                 static_cast<int>(clock.subseconds().count())});
}

}  // namespace favor::python
