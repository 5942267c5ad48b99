#pragma once

#include <unordered_map>
#include <utility>
#include <vector>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/graph.hpp"

namespace nsdc::detail {

/// The nodes under some roots, each once and after its operands. Every pass over a graph is a loop over these, for a
/// graph may be too deep for recursion.
class Order {
 public:
  struct Item {
    const NodePtr* node;
    int a;  ///< The places of the operands, or -1.
    int b;
  };

  explicit Order(std::vector<NodePtr> roots) : roots_(std::move(roots)) {
    std::unordered_map<const Node*, int> places;
    std::vector<std::pair<const NodePtr*, bool>> stack;
    Array<int> finished;
    for (const NodePtr& root : roots_) {
      stack.emplace_back(&root, false);
      while (!stack.empty()) {
        const auto [node, operands_done] = stack.back();
        stack.pop_back();
        if (operands_done) {
          const auto operand = [&](const NodePtr& used) {
            const int place = used ? finished.back() : -1;
            if (used) finished.pop_back();
            return place;
          };
          const int b = operand((*node)->b);
          items_.push_back({node, operand((*node)->a), b});
          finished.push_back(size() - 1);
          places.emplace(node->get(), size() - 1);
        } else if (const auto known = places.find(node->get()); known != places.end()) {
          finished.push_back(known->second);
        } else {
          stack.emplace_back(node, true);
          if ((*node)->b) stack.emplace_back(&(*node)->b, false);
          if ((*node)->a) stack.emplace_back(&(*node)->a, false);
        }
      }
    }
    root_places_ = std::move(finished);
  }

  // The items point into the roots.
  Order(const Order&) = delete;
  Order& operator=(const Order&) = delete;
  ~Order() = default;

  [[nodiscard]] int size() const { return items_.size(); }
  [[nodiscard]] const Item& operator[](int k) const { return items_[k]; }
  [[nodiscard]] const Node& node(int k) const { return **items_[k].node; }
  /// The place of each root.
  [[nodiscard]] const Array<int>& roots() const { return root_places_; }

 private:
  std::vector<NodePtr> roots_;
  Array<Item> items_;
  Array<int> root_places_;
};

}  // namespace nsdc::detail
