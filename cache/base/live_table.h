// Makes sure that there is one object in memory for each key, for as long as someone holds it.
// Thread-safe. It must outlive its objects.
#pragma once

#include <array>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "cache/base/mutex.h"

namespace nearfs::cache {

template <typename Key, typename Object>
class LiveTable {
 public:
  using Ref = std::shared_ptr<Object>;

  // `load` returns a unique_ptr, which may be null. It runs under the key's lock: otherwise it
  // could bring back a state that another thread has loaded, changed and let go meanwhile.
  template <typename Load>
  Ref find(Key key, Load load) {
    Shard& shard = shard_of(key);
    const MutexLock lock(shard.mutex);
    if (const auto found = shard.objects.find(key); found != shard.objects.end()) {
      if (Ref live = found->second.lock()) return live;
    }
    std::unique_ptr<Object> loaded = load();
    if (!loaded) return nullptr;
    Ref object(loaded.release(), [&shard, key](Object* released) {
      const std::unique_ptr<Object> owned(released);
      const MutexLock releasing(shard.mutex);
      const auto found = shard.objects.find(key);
      if (found != shard.objects.end() && found->second.expired()) shard.objects.erase(found);
    });
    shard.objects[key] = object;
    return object;
  }

  std::vector<Ref> all() {
    std::vector<Ref> objects;
    for (Shard& shard : shards_) {
      const MutexLock lock(shard.mutex);
      for (const auto& [key, object] : shard.objects) {
        if (Ref live = object.lock()) objects.push_back(std::move(live));
      }
    }
    return objects;
  }

  // Frees the key for a new object. Those who hold the old one keep it.
  void forget(Key key) {
    Shard& shard = shard_of(key);
    const MutexLock lock(shard.mutex);
    shard.objects.erase(key);
  }

 private:
  struct Shard {
    Mutex mutex;
    std::unordered_map<Key, std::weak_ptr<Object>> objects GUARDED_BY(mutex);
  };

  Shard& shard_of(Key key) { return shards_[std::to_underlying(key) % shards_.size()]; }

  std::array<Shard, 64> shards_;
};

}  // namespace nearfs::cache
