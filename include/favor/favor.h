// The whole public interface of favor. Start at `favor::Collection`. Include only this header, and use nothing of
// `favor::detail`: the rest may move or change.
#pragma once

#include "favor/collection.h"
#include "favor/error.h"
#include "favor/field.h"
#include "favor/filter.h"
#include "favor/query.h"
#include "favor/rows.h"
#include "favor/search.h"
#include "favor/value.h"
