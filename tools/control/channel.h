// One connection to a control socket. One thread at a time may send and receive; shut_down() and
// peer_gone() are safe from any.
//
// A message is a JSON object on one line. The client sends {"command": NAME, ...}. The daemon
// answers with any number of {"progress": ...}, then one {"result": ...} or {"error": SENTENCE},
// and waits for the next request. An error has "usage": true if the user's words are at fault. A
// long request comes in several messages, all but the last with "more": true. Strings are bytes:
// one that is not UTF-8 travels as {"$bytes": [102, 255]}, and arrives as it was sent.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"
#include "tools/reports/json.h"

namespace nearfs::tools {

// How long to wait. Unset means as long as it takes.
using Timeout = std::optional<std::chrono::milliseconds>;

inline constexpr std::size_t kMaxMessageBytes = std::size_t{1} << 20U;

// Describes one kind of request to both ends. The members of `Query` are sent beside "command", and
// the other two types are the values of "result" and "progress". Each type needs a JSON form.
template <typename Query, typename Result, typename Progress = Json>
struct Request {
  std::string command;
  Timeout timeout;  // for each reply
};

// The query or result of a request that has none.
struct Empty {};
inline void to_json(Json& form, Empty /*value*/) { form = Json::object(); }
inline void from_json(const Json& /*form*/, Empty& /*value*/) {}

// A socket that is bound to a new file at `path`, and listens.
cache::Result<cache::Descriptor> listen_at(const std::filesystem::path& path);

class Channel {
 public:
  struct Peer {
    pid_t pid = 0;
    uid_t user = 0;
  };

  static cache::Result<Channel> connect(const std::filesystem::path& path);
  explicit Channel(cache::Descriptor socket);

  // Fails with EAGAIN if the peer has not read for some seconds or, if there is a `give_up`, once
  // that says so.
  cache::Result<> send(Json message, const std::function<bool()>& give_up = {});
  // Fails with ECONNRESET at the end of the stream, ETIMEDOUT, or, having skipped the line,
  // EMSGSIZE or EBADMSG.
  cache::Result<Json> receive(Timeout timeout);

  cache::Result<Peer> peer() const;
  // A peer that has only stopped sending is not gone.
  bool peer_gone() const;
  // Ends the stream for both sides, and wakes a thread that waits on it.
  void shut_down() const;

 private:
  cache::Result<std::string> read_line(Timeout timeout);

  cache::Descriptor socket_;
  std::string received_;
  bool skipping_ = false;  // the rest of a line that was too long
};

// Cuts a list of any length into pieces that each fit in a message. Not thread-safe.
template <typename Item>
class MessageBatch {
 public:
  // `text_bytes` is the length of the item's strings. True once the batch should be taken.
  bool add(Item item, std::size_t text_bytes) {
    constexpr std::size_t kLongestEscape = 6;
    constexpr std::size_t kMemberNames = 256;
    items_.push_back(std::move(item));
    most_bytes_ += kLongestEscape * text_bytes + kMemberNames;
    return most_bytes_ >= kMaxMessageBytes / 4;
  }

  std::vector<Item> take() {
    most_bytes_ = 0;
    return std::exchange(items_, {});
  }

 private:
  std::vector<Item> items_;
  std::size_t most_bytes_ = 0;
};

// Passes all of `items` to `send`, a batch at a time. The last batch may be empty.
template <typename Item>
void send_in_batches(std::vector<Item> items, auto text_bytes_of, auto send) {
  MessageBatch<Item> batch;
  for (Item& item : items) {
    const std::size_t text_bytes = text_bytes_of(item);
    if (batch.add(std::move(item), text_bytes)) send(batch.take());
  }
  send(batch.take());
}

}  // namespace nearfs::tools
