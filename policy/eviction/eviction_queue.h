// Items in order, newest at the front, of which only the unpinned are offered as victims.
// Every operation takes amortised constant time. Not thread-safe.
//
// Pinning leaves an item in its place. Only when a search for a victim meets it is it parked
// beside that end of the queue, so that no search meets it again; unpinning returns it there.
#pragma once

#include <cstdint>

#include "policy/eviction/item_table.h"

namespace nearfs::policy {

struct ItemLinks {
  SlabIndex previous = kNoIndex;
  SlabIndex next = kNoIndex;
};

// A doubly linked list through the `links` of the items of an ItemTable.
template <typename Item>
class ItemList {
 public:
  using Table = ItemTable<Item>;

  // Each is kNoIndex if there is no such item.
  SlabIndex front() const { return ends_.next; }
  SlabIndex back() const { return ends_.previous; }
  static SlabIndex next(const Table& table, SlabIndex index) { return table[index].links.next; }

  void push_front(Table& table, SlabIndex index) { insert(table, index, {.next = front()}); }
  void push_back(Table& table, SlabIndex index) { insert(table, index, {.previous = back()}); }

  // The item must be on this list.
  void remove(Table& table, SlabIndex index) {
    const ItemLinks around = table[index].links;
    links(table, around.previous).next = around.next;
    links(table, around.next).previous = around.previous;
  }

 private:
  ItemLinks& links(Table& table, SlabIndex index) {
    return index == kNoIndex ? ends_ : table[index].links;
  }

  void insert(Table& table, SlabIndex index, ItemLinks around) {
    table[index].links = around;
    links(table, around.previous).next = index;
    links(table, around.next).previous = index;
  }

  // The list is a ring, closed by these links in the place of kNoIndex.
  ItemLinks ends_;
};

enum class Hold : std::uint8_t { kFree, kPinned, kParkedAtFront, kParkedAtBack };

// An Item has the members `links` and `hold`, and may have `weight`.
template <typename Item>
class EvictionQueue {
 public:
  using Table = ItemTable<Item>;

  void push_front(Table& table, SlabIndex index) {
    queued_.push_front(table, index);
    weight_ += weight_of(table[index]);
  }

  void push_back(Table& table, SlabIndex index) {
    queued_.push_back(table, index);
    weight_ += weight_of(table[index]);
  }

  void remove(Table& table, SlabIndex index) {
    Item& item = table[index];
    if (is_parked(item)) {
      parked_at(item.hold).remove(table, index);
      item.hold = Hold::kPinned;
    } else {
      queued_.remove(table, index);
      weight_ -= weight_of(item);
    }
  }

  void set_weight(Table& table, SlabIndex index, Weight weight) {
    Item& item = table[index];
    if (!is_parked(item)) weight_ = weight_ - item.weight + weight;
    item.weight = weight;
  }

  void set_pinned(Table& table, SlabIndex index, bool pinned) {
    const Hold hold = table[index].hold;
    if (pinned == (hold != Hold::kFree)) return;
    if (is_parked(table[index])) remove(table, index);
    if (hold == Hold::kParkedAtFront) push_front(table, index);
    if (hold == Hold::kParkedAtBack) push_back(table, index);
    table[index].hold = pinned ? Hold::kPinned : Hold::kFree;
  }

  // Of the unpinned items. Each is kNoIndex if there is none.
  SlabIndex newest(Table& table) { return first_free(table, Hold::kParkedAtFront); }
  SlabIndex oldest(Table& table) { return first_free(table, Hold::kParkedAtBack); }

  // True if there are items, and all are pinned.
  bool is_all_pinned(Table& table) {
    return oldest(table) == kNoIndex &&
           (parked_at_front_.front() != kNoIndex || parked_at_back_.front() != kNoIndex);
  }

  // Without the parked items, whose space is not the policy's to share out.
  std::uint64_t weight() const { return weight_; }

  // Newest first, pinned or not.
  template <typename Visit>
  void for_each(const Table& table, Visit visit) const {
    for (const List* list : {&parked_at_front_, &queued_, &parked_at_back_}) {
      for (SlabIndex index = list->front(); index != kNoIndex; index = List::next(table, index)) {
        visit(index);
      }
    }
  }

 private:
  using List = ItemList<Item>;

  static bool is_parked(const Item& item) { return item.hold > Hold::kPinned; }

  static Weight weight_of(const Item& item) {
    if constexpr (requires { item.weight; }) return item.weight;
    return 1;
  }

  List& parked_at(Hold end) {
    return end == Hold::kParkedAtFront ? parked_at_front_ : parked_at_back_;
  }

  SlabIndex first_free(Table& table, Hold end) {
    const bool at_front = end == Hold::kParkedAtFront;
    while (true) {
      const SlabIndex index = at_front ? queued_.front() : queued_.back();
      if (index == kNoIndex || table[index].hold == Hold::kFree) return index;
      remove(table, index);
      table[index].hold = end;
      at_front ? parked_at_front_.push_back(table, index)
               : parked_at_back_.push_front(table, index);
    }
  }

  List queued_;
  List parked_at_front_;
  List parked_at_back_;
  std::uint64_t weight_ = 0;
};

}  // namespace nearfs::policy
