#include "cache/origin/requester.h"

#include <utility>

namespace nearfs::cache {
namespace {

thread_local const Requester* thread_requester = nullptr;

}  // namespace

Requester::Scope::Scope(const Requester* requester)
    : outer_(std::exchange(thread_requester, requester)) {}

Requester::Scope::~Scope() { thread_requester = outer_; }

const Requester* Requester::current() { return thread_requester; }

}  // namespace nearfs::cache
