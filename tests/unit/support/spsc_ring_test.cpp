#include "support/spsc_ring.hpp"

#include <gtest/gtest.h>

#include <deque>
#include <thread>

#include "flowtable/hash/random_source.hpp"

namespace flowtab {
namespace {

using NumberRing = SpscRing<std::uint64_t>;

TEST(SpscRing, MatchesAQueueOfWhichOnlyThePublishedPartIsSeen) {
  constexpr std::size_t size = 8;
  flowtable::RandomSource random(1);
  NumberRing ring{flowtable::PageArray<std::uint64_t>(size)};
  std::deque<std::uint64_t> naive;
  std::size_t published = 0;
  for (std::uint64_t step = 0; step < 20'000; ++step) {
    const std::size_t amount = random() % 5;
    if (const auto action = random() % 4; action == 0) {
      ASSERT_EQ(ring.publish(), published != naive.size());
      published = naive.size();
    } else if (action == 1) {
      const std::size_t count = ring.consume(amount, [&](std::span<const std::uint64_t> items) {
        for (const std::uint64_t item : items) {
          EXPECT_EQ(item, naive.front());
          naive.pop_front();
        }
      });
      ASSERT_LE(count, std::min(amount, published));
      ASSERT_EQ(count == 0, amount == 0 || published == 0);
      published -= count;
    } else {
      ASSERT_EQ(ring.has_room(amount), naive.size() + amount < size);
      if (!ring.has_room()) continue;
      ring.next() = naive.emplace_back(step);
      ring.commit();
    }
    ASSERT_EQ(ring.backlog(), published);
    ASSERT_EQ(ring.used(), naive.size());
  }
}

TEST(SpscRing, CarriesEveryItemInOrderFromAProducerThatWaits) {
  constexpr std::uint64_t total = 5'000;
  NumberRing ring{flowtable::PageArray<std::uint64_t>(64)};
  const std::jthread producer([&] {
    for (std::uint64_t item = 0; item < total; ++item) {
      while (!ring.has_room()) ring.wait();
      ring.next() = item;
      ring.commit();
      ring.publish();
    }
  });
  for (std::uint64_t expected = 0; expected < total;) {
    const std::size_t count = ring.consume(7, [&](std::span<const std::uint64_t> items) {
      for (const std::uint64_t item : items) EXPECT_EQ(item, expected++);
    });
    ring.notify();
    if (count == 0) std::this_thread::yield();
  }
}

}  // namespace
}  // namespace flowtab
